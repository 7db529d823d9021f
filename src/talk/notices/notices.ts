/**
 * A set of notices that every router agrees on, and that outlives the router that wrote one. Each
 * is carried in one router's record; when that router is lost, another takes it up.
 */
import type { Context } from '../../common/context.ts';
import { decodeMessage, withChanges } from '../../common/protobuf.ts';
import type { Timer } from '../../host/host.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { RecordKind, type StoredRecord } from '../../mesh/routing/lsdb.ts';
import { Notice } from '../wire.ts';

const NOTICE_LIMIT = 512;
/** How long a split can last without a cancelled alert coming back at the merge. */
const ALERT_TOMBSTONE_MS = 24 * 3_600_000;
/** Routers take up an orphaned notice in order of node id, this far apart, so that few do. */
const ADOPTION_STEP_MS = 200;
const LONGEST_ADOPTION_WAIT_MS = 3000;

/** A record says how long its notice had left when it was written, so a newcomer is out by this. */
const REWRITE_INTERVAL_MS = 20_000;

interface StoredNotice {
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
  private readonly stored = new Map<number, StoredNotice>();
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
    const notices = Array.from(this.stored.values(), (stored) => stored.notice);
    return notices.filter((notice) => !notice.ended);
  }

  /** False if the table is full of live notices. */
  publish(notice: Notice): boolean {
    const stored = this.store(notice);
    if (stored) this.carrySoon(stored);
    return stored !== undefined;
  }

  end(id: number): void {
    const stored = this.stored.get(id);
    if (!stored || stored.notice.ended) return;
    this.markEnded(stored);
    this.carrySoon(stored);
  }

  /** The mesh has changed, or time has passed. */
  review(): void {
    const nowMs = this.context.host.nowMs();
    let nextMs = Infinity;
    for (const stored of this.stored.values()) {
      if (nowMs >= stored.expiresMs && stored.notice.ended) {
        this.remove(stored);
        continue;
      }
      if (nowMs >= stored.expiresMs) this.markEnded(stored);
      this.settleCarrier(stored, nowMs);
      const { expiresMs, adoptAtMs = Infinity, carried } = stored;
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
    this.stored.get(this.idsByPlace.get(place) ?? 0)?.carriers.delete(place);
    this.idsByPlace.delete(place);

    const notice = record && decodeMessage(Notice, record.value);
    const stored = notice?.id ? (this.stored.get(notice.id) ?? this.store(notice)) : undefined;
    if (!notice || !stored) return;
    if (notice.ended && !stored.notice.ended) this.markEnded(stored);
    this.idsByPlace.set(place, notice.id);
    stored.carriers.set(place, { node, ended: notice.ended });
  }

  private store(notice: Notice): StoredNotice | undefined {
    if (this.stored.size >= NOTICE_LIMIT && !this.forgetOldestEnded()) {
      this.context.counters.add('notice_limit');
      return undefined;
    }
    const stored: StoredNotice = {
      notice,
      expiresMs: this.context.host.nowMs() + (notice.lifetimeMs || Infinity),
      carriers: new Map(),
      carried: undefined,
      adoptAtMs: undefined,
    };
    this.stored.set(notice.id, stored);
    this.changed = true;
    return stored;
  }

  /** Our record of it, if any, is withdrawn by the next review: this may run inside a watcher. */
  private forgetOldestEnded(): boolean {
    const oldest = [...this.stored.values()].find(
      ({ notice, carried }) => notice.ended && !carried,
    );
    const doomed = oldest ?? [...this.stored.values()].find(({ notice }) => notice.ended);
    if (oldest) this.stored.delete(oldest.notice.id);
    else if (doomed) doomed.expiresMs = 0;
    return doomed !== undefined;
  }

  private remove(stored: StoredNotice): void {
    this.drop(stored);
    this.stored.delete(stored.notice.id);
  }

  /** Its end must be remembered for as long as a router out of reach might hold it live. */
  private markEnded(stored: StoredNotice): void {
    const lifetimeMs = stored.notice.lifetimeMs || ALERT_TOMBSTONE_MS;
    stored.notice = withChanges(stored.notice, { ended: true });
    stored.expiresMs = this.context.host.nowMs() + lifetimeMs;
    this.changed = true;
  }

  private carrySoon(stored: StoredNotice): void {
    stored.adoptAtMs = this.context.host.nowMs();
    this.timer.start(0);
  }

  /** Of the routers in reach that carry a notice, the lowest id goes on doing so. */
  private settleCarrier(stored: StoredNotice, nowMs: number): void {
    const { mesh } = this;
    const covered = [...stored.carriers.values()].some(({ node, ended }) => {
      const outdated = stored.notice.ended && !ended;
      return !outdated && mesh.isReachable(node) && (!stored.carried || node < mesh.id);
    });
    if (covered) {
      stored.adoptAtMs = undefined;
      return this.drop(stored);
    }
    if (!stored.carried) {
      const waitMs = mesh.nodes().indexOf(mesh.id) * ADOPTION_STEP_MS;
      stored.adoptAtMs ??= nowMs + Math.min(waitMs, LONGEST_ADOPTION_WAIT_MS);
      if (nowMs < stored.adoptAtMs) return;
    }
    stored.adoptAtMs = undefined;
    const { carried, notice } = stored;
    if (carried?.ended !== notice.ended || nowMs >= carried.staleMs) this.carry(stored, nowMs);
  }

  private carry(stored: StoredNotice, nowMs: number): void {
    const { notice, expiresMs } = stored;
    const slot = stored.carried?.slot ?? this.freeSlot();
    const lapses = !notice.ended && expiresMs !== Infinity;
    const staleMs = lapses ? nowMs + REWRITE_INTERVAL_MS : Infinity;
    stored.carried = { slot, ended: notice.ended, staleMs };
    const lifetimeMs = expiresMs === Infinity ? 0 : expiresMs - nowMs;
    const bytes = Notice.encode(withChanges(notice, { lifetimeMs })).finish();
    this.mesh.publish(RecordKind.notice, slot, bytes);
  }

  private drop(stored: StoredNotice): void {
    if (stored.carried) {
      this.mesh.publish(RecordKind.notice, stored.carried.slot, new Uint8Array(0));
    }
    stored.carried = undefined;
  }

  private freeSlot(): number {
    const taken = new Set(Array.from(this.stored.values(), (stored) => stored.carried?.slot));
    let slot = 0;
    while (taken.has(slot)) slot++;
    return slot;
  }
}
