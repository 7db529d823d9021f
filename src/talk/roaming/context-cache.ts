/**
 * Copies of the contexts of other routers' participants, in case one turns up here or its router
 * restarts.
 */
import type { Context } from '../../common/context.ts';
import { withChanges } from '../../common/protobuf.ts';
import { Standing, supersedes } from '../wire.ts';
import type { DirectoryRecord, OwnerVersion, Request, WireContext } from '../wire.ts';

const COPY_LIMIT = 2048;
/**
 * A copy may arrive before its directory record, and outlives the directory record when its router
 * restarts.
 */
const UNLISTED_GRACE_MS = 10_000;
/** Longer than it takes the mesh to agree that a router is dead, rather than just further away. */
const OUT_OF_TOUCH_MS = 3000;

export interface ParticipantContext extends WireContext {
  readonly listing: DirectoryRecord;
  readonly request: Request;
}

interface CacheEntry {
  readonly copy: ParticipantContext;
  readonly storedMs: number;
  /** The participant may have changed since without our being told. */
  stale: boolean;
  unlistedSinceMs: number | undefined;
  outOfTouchSinceMs: number | undefined;
  unreachableSinceMs: number | undefined;
}

export interface CacheDeps {
  isListed(participant: number): boolean;
  /** The router is alive, but no longer our neighbour, so it sends us no more copies. */
  isOutOfTouch(node: number): boolean;
  isReachable(node: number): boolean;
}

export function ownerVersionOf(copy: ParticipantContext): OwnerVersion {
  return { node: copy.node, version: copy.listing.move };
}

export class ContextCache {
  private readonly entries = new Map<number, CacheEntry>();

  constructor(private readonly context: Context) {}

  get isEmpty(): boolean {
    return this.entries.size === 0;
  }

  store(copy: ParticipantContext, stale: boolean): void {
    const { participant } = copy.listing;
    const held = this.entries.get(participant);
    if (held && isLater(held.copy, copy)) return;
    if (!held && this.entries.size >= COPY_LIMIT) {
      return this.context.counters.add('roaming_too_many_copies');
    }
    this.entries.set(participant, {
      copy,
      storedMs: this.context.host.nowMs(),
      stale,
      unlistedSinceMs: undefined,
      outOfTouchSinceMs: undefined,
      unreachableSinceMs: undefined,
    });
  }

  /** A copy that is up to date as far as we know. */
  fresh(participant: number): ParticipantContext | undefined {
    const entry = this.entries.get(participant);
    return entry && !entry.stale ? this.aged(entry) : undefined;
  }

  /** Whatever we have, for when nobody offers better. */
  any(participant: number): ParticipantContext | undefined {
    const entry = this.entries.get(participant);
    return entry && this.aged(entry);
  }

  /** What a router had before it restarted. */
  lostBy(node: number, currentBoot: number): ParticipantContext[] {
    return [...this.entries.values()]
      .filter(({ copy, stale }) => !stale && copy.node === node && copy.boot !== currentBoot)
      .map((entry) => this.aged(entry));
  }

  /** That router no longer has the participant, so a copy from it is no longer kept up. */
  outdate(participant: number, owner: OwnerVersion): void {
    const entry = this.entries.get(participant);
    if (entry && !supersedes(ownerVersionOf(entry.copy), owner)) entry.stale = true;
  }

  discard(participant: number): void {
    this.entries.delete(participant);
  }

  sweep(deps: CacheDeps): void {
    const nowMs = this.context.host.nowMs();
    for (const [participant, entry] of this.entries) {
      const outOfTouch = deps.isOutOfTouch(entry.copy.node);
      entry.outOfTouchSinceMs = outOfTouch ? (entry.outOfTouchSinceMs ?? nowMs) : undefined;
      if (nowMs - (entry.outOfTouchSinceMs ?? nowMs) >= OUT_OF_TOUCH_MS) entry.stale = true;

      const reachable = deps.isReachable(entry.copy.node);
      entry.unreachableSinceMs = reachable ? undefined : (entry.unreachableSinceMs ?? nowMs);

      const listed = deps.isListed(participant);
      entry.unlistedSinceMs = listed ? undefined : (entry.unlistedSinceMs ?? nowMs);
      if (nowMs - (entry.unlistedSinceMs ?? nowMs) >= UNLISTED_GRACE_MS) this.discard(participant);
    }
  }

  /** A turn runs on while its copy lies here. One that may have ended unseen opens no microphone. */
  private aged({ copy, storedMs, stale, unreachableSinceMs }: CacheEntry): ParticipantContext {
    const nowMs = this.context.host.nowMs();
    const { request } = copy;
    const ageMs = Math.min(copy.ageMs + nowMs - storedMs, 0x7fffffff);
    if (request.turn === 0) return { ...copy, ageMs };
    const doubtful = stale || nowMs - (unreachableSinceMs ?? nowMs) >= OUT_OF_TOUCH_MS;
    const changes = doubtful
      ? { standing: Standing.STANDING_RELEASED, turn: 0, heldMs: 0 }
      : { heldMs: request.heldMs + nowMs - storedMs };
    return { ...copy, ageMs, request: withChanges(request, changes) };
  }
}

function isLater(a: ParticipantContext, b: ParticipantContext): boolean {
  if (supersedes(ownerVersionOf(a), ownerVersionOf(b))) return true;
  if (supersedes(ownerVersionOf(b), ownerVersionOf(a))) return false;
  return a.boot === b.boot && a.revision > b.revision;
}
