/**
 * A set of notices that every router agrees on, and that outlives the router that wrote one. Each
 * is carried in one router's record; when that router is lost, another takes it up.
 */
import type { Context } from '../../common/context.ts';
import { decodeMessage, withChanges } from '../../common/protobuf.ts';
import type { Timer } from '../../host/host.ts';
import { RecordKind, type StoredRecord } from '../../mesh/routing/lsdb.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { Notice } from '../wire.ts';

const NOTICE_LIMIT = 512;
/** How long a split can last without a cancelled alert coming back at the merge. */
const ALERT_TOMBSTONE_MS = 24 * 3_600_000;
/** Routers take up an orphaned notice in order of node id, this far apart, so that few do. */
const ADOPTION_STEP_MS = 200;
const LONGEST_ADOPTION_WAIT_MS = 3000;

/** A record says how long its notice had left when it was written, so a newcomer is out by this. */
const REWRITE_INTERVAL_MS = 20_000;

interface Pinned {
  notice: Notice;
  expiresMs: number;
  /** The records of other routers that carry it, by origin and slot. */
  readonly carriers: Map<string, { readonly node: number; readonly ended: boolean }>;
  /** Set while we carry it: what our record says, and when that will be out of date. */
  carried: { readonly slot: number; readonly ended: boolean; readonly staleMs: number } | undefined;
  /** Set while no router in reach carries it. */
  adoptAtMs: number | undefined;
}

export class Notices {
  private readonly pinned = new Map<number, Pinned>();
  /** Which notice each of the other routers' records carries. */
  private readonly idsByPlace = new Map<string, number>();
  private readonly timer: Timer;
  private changed = false;

  /** `onChanged` runs from a timer or from `review`, when a notice has come or ended. */
  constructor(
    private readonly context: Context,
    private readonly mesh: Mesh,
    private readonly onChanged: () => void,
  ) {
    this.timer = context.host.timer(() => this.review());
    mesh.watch(RecordKind.notice, (origin, slot, record) => this.update(origin, slot, record));
  }

  live(): Notice[] {
    const notices = Array.from(this.pinned.values(), (pinned) => pinned.notice);
    return notices.filter((notice) => !notice.ended);
  }

  /** False if the table is full of live notices. */
  post(notice: Notice): boolean {
    const pinned = this.pin(notice);
    if (pinned) this.carrySoon(pinned);
    return pinned !== undefined;
  }

  end(id: number): void {
    const pinned = this.pinned.get(id);
    if (!pinned || pinned.notice.ended) return;
    this.markEnded(pinned);
    this.carrySoon(pinned);
  }

  /** The mesh has changed, or time has passed. */
  review(): void {
    const nowMs = this.context.host.nowMs();
    let nextMs = Infinity;
    for (const pinned of this.pinned.values()) {
      if (nowMs >= pinned.expiresMs && pinned.notice.ended) {
        this.unpin(pinned);
        continue;
      }
      if (nowMs >= pinned.expiresMs) this.markEnded(pinned);
      this.settleCarrier(pinned, nowMs);
      const { expiresMs, adoptAtMs = Infinity, carried } = pinned;
      nextMs = Math.min(nextMs, expiresMs, adoptAtMs, carried?.staleMs ?? Infinity);
    }
    if (nextMs === Infinity) this.timer.stop();
    else this.timer.start(nextMs - nowMs);

    if (!this.changed) return;
    this.changed = false;
    this.onChanged();
  }

  close(): void {
    this.timer.stop();
  }

  private update(node: number, slot: number, record: StoredRecord | undefined): void {
    if (node === this.mesh.id) return;
    const place = `${node}/${slot}`;
    this.pinned.get(this.idsByPlace.get(place) ?? 0)?.carriers.delete(place);
    this.idsByPlace.delete(place);

    const notice = record && decodeMessage(Notice, record.value);
    const pinned = notice?.id ? (this.pinned.get(notice.id) ?? this.pin(notice)) : undefined;
    if (!notice || !pinned) return;
    if (notice.ended && !pinned.notice.ended) this.markEnded(pinned);
    this.idsByPlace.set(place, notice.id);
    pinned.carriers.set(place, { node, ended: notice.ended });
  }

  private pin(notice: Notice): Pinned | undefined {
    if (this.pinned.size >= NOTICE_LIMIT && !this.forgetOldestEnded()) {
      this.context.counters.add('notice_limit');
      return undefined;
    }
    const pinned: Pinned = {
      notice,
      expiresMs: this.context.host.nowMs() + (notice.lifetimeMs || Infinity),
      carriers: new Map(),
      carried: undefined,
      adoptAtMs: undefined,
    };
    this.pinned.set(notice.id, pinned);
    this.changed = true;
    return pinned;
  }

  /** Our record of it, if any, is withdrawn by the next review: this may run inside a watcher. */
  private forgetOldestEnded(): boolean {
    const oldest = [...this.pinned.values()].find(
      ({ notice, carried }) => notice.ended && !carried,
    );
    const doomed = oldest ?? [...this.pinned.values()].find(({ notice }) => notice.ended);
    if (oldest) this.pinned.delete(oldest.notice.id);
    else if (doomed) doomed.expiresMs = 0;
    return doomed !== undefined;
  }

  private unpin(pinned: Pinned): void {
    this.drop(pinned);
    this.pinned.delete(pinned.notice.id);
  }

  /** Its end must be remembered for as long as a router out of reach might hold it live. */
  private markEnded(pinned: Pinned): void {
    const lifetimeMs = pinned.notice.lifetimeMs || ALERT_TOMBSTONE_MS;
    pinned.notice = withChanges(pinned.notice, { ended: true });
    pinned.expiresMs = this.context.host.nowMs() + lifetimeMs;
    this.changed = true;
  }

  private carrySoon(pinned: Pinned): void {
    pinned.adoptAtMs = this.context.host.nowMs();
    this.timer.start(0);
  }

  /** Of the routers in reach that carry a notice, the lowest id goes on doing so. */
  private settleCarrier(pinned: Pinned, nowMs: number): void {
    const { mesh } = this;
    const covered = [...pinned.carriers.values()].some(({ node, ended }) => {
      const outdated = pinned.notice.ended && !ended;
      return !outdated && mesh.isReachable(node) && (!pinned.carried || node < mesh.id);
    });
    if (covered) {
      pinned.adoptAtMs = undefined;
      return this.drop(pinned);
    }
    if (!pinned.carried) {
      const waitMs = mesh.nodes().indexOf(mesh.id) * ADOPTION_STEP_MS;
      pinned.adoptAtMs ??= nowMs + Math.min(waitMs, LONGEST_ADOPTION_WAIT_MS);
      if (nowMs < pinned.adoptAtMs) return;
    }
    pinned.adoptAtMs = undefined;
    const { carried, notice } = pinned;
    if (carried?.ended !== notice.ended || nowMs >= carried.staleMs) this.carry(pinned, nowMs);
  }

  private carry(pinned: Pinned, nowMs: number): void {
    const { notice, expiresMs } = pinned;
    const slot = pinned.carried?.slot ?? this.freeSlot();
    const lapses = !notice.ended && expiresMs !== Infinity;
    const staleMs = lapses ? nowMs + REWRITE_INTERVAL_MS : Infinity;
    pinned.carried = { slot, ended: notice.ended, staleMs };
    const lifetimeMs = expiresMs === Infinity ? 0 : expiresMs - nowMs;
    const bytes = Notice.encode(withChanges(notice, { lifetimeMs })).finish();
    this.mesh.publish(RecordKind.notice, slot, bytes);
  }

  private drop(pinned: Pinned): void {
    if (pinned.carried) {
      this.mesh.publish(RecordKind.notice, pinned.carried.slot, new Uint8Array(0));
    }
    pinned.carried = undefined;
  }

  private freeSlot(): number {
    const taken = new Set(Array.from(this.pinned.values(), (pinned) => pinned.carried?.slot));
    let slot = 0;
    while (taken.has(slot)) slot++;
    return slot;
  }
}
