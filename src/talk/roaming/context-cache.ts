/** Copies of other routers' participants, kept in case one turns up here or its router restarts. */
import type { Context } from '../../common/context.ts';
import { withChanges } from '../../common/protobuf.ts';
import {
  Standing,
  supersedes,
  type Listing,
  type Request,
  type Tenure,
  type WireDossier,
} from '../wire.ts';

const COPY_LIMIT = 2048;
/** A copy may arrive before its listing, and outlives the listing when its router restarts. */
const UNLISTED_GRACE_MS = 10_000;
/** Longer than it takes the mesh to agree that a router is dead, rather than just further away. */
const OUT_OF_TOUCH_MS = 3000;

export interface Dossier extends WireDossier {
  readonly listing: Listing;
  readonly request: Request;
}

interface Copy {
  readonly dossier: Dossier;
  readonly filedMs: number;
  /** The participant may have changed since without our being told. */
  stale: boolean;
  unlistedSinceMs: number | undefined;
  outOfTouchSinceMs: number | undefined;
  unreachableSinceMs: number | undefined;
}

export interface Surroundings {
  isListed(participant: number): boolean;
  /** The router is alive, but no longer our neighbour, so it sends us no more copies. */
  isOutOfTouch(node: number): boolean;
  isReachable(node: number): boolean;
}

export function tenureOf(dossier: Dossier): Tenure {
  return { node: dossier.node, move: dossier.listing.move };
}

export class Archive {
  private readonly copies = new Map<number, Copy>();

  constructor(private readonly context: Context) {}

  get isEmpty(): boolean {
    return this.copies.size === 0;
  }

  file(dossier: Dossier, stale: boolean): void {
    const { participant } = dossier.listing;
    const held = this.copies.get(participant);
    if (held && isLater(held.dossier, dossier)) return;
    if (!held && this.copies.size >= COPY_LIMIT) {
      return this.context.counters.add('roaming_too_many_copies');
    }
    this.copies.set(participant, {
      dossier,
      filedMs: this.context.host.nowMs(),
      stale,
      unlistedSinceMs: undefined,
      outOfTouchSinceMs: undefined,
      unreachableSinceMs: undefined,
    });
  }

  /** A copy that is up to date as far as we know. */
  fresh(participant: number): Dossier | undefined {
    const copy = this.copies.get(participant);
    return copy && !copy.stale ? this.aged(copy) : undefined;
  }

  /** Whatever we have, for when nobody offers better. */
  any(participant: number): Dossier | undefined {
    const copy = this.copies.get(participant);
    return copy && this.aged(copy);
  }

  /** What a router had before it restarted. */
  lostBy(node: number, currentBoot: number): Dossier[] {
    return [...this.copies.values()]
      .filter(
        ({ dossier, stale }) => !stale && dossier.node === node && dossier.boot !== currentBoot,
      )
      .map((copy) => this.aged(copy));
  }

  /** That tenure has ended, so a copy from it is no longer kept up. */
  outdate(participant: number, tenure: Tenure): void {
    const copy = this.copies.get(participant);
    if (copy && !supersedes(tenureOf(copy.dossier), tenure)) copy.stale = true;
  }

  discard(participant: number): void {
    this.copies.delete(participant);
  }

  sweep(surroundings: Surroundings): void {
    const nowMs = this.context.host.nowMs();
    for (const [participant, copy] of this.copies) {
      const outOfTouch = surroundings.isOutOfTouch(copy.dossier.node);
      copy.outOfTouchSinceMs = outOfTouch ? (copy.outOfTouchSinceMs ?? nowMs) : undefined;
      if (nowMs - (copy.outOfTouchSinceMs ?? nowMs) >= OUT_OF_TOUCH_MS) copy.stale = true;

      const reachable = surroundings.isReachable(copy.dossier.node);
      copy.unreachableSinceMs = reachable ? undefined : (copy.unreachableSinceMs ?? nowMs);

      const listed = surroundings.isListed(participant);
      copy.unlistedSinceMs = listed ? undefined : (copy.unlistedSinceMs ?? nowMs);
      if (nowMs - (copy.unlistedSinceMs ?? nowMs) >= UNLISTED_GRACE_MS) this.discard(participant);
    }
  }

  /** A turn runs on while its copy lies here. One that may have ended unseen opens no microphone. */
  private aged({ dossier, filedMs, stale, unreachableSinceMs }: Copy): Dossier {
    const nowMs = this.context.host.nowMs();
    const { request } = dossier;
    const ageMs = Math.min(dossier.ageMs + nowMs - filedMs, 0x7fffffff);
    if (request.turn === 0) return { ...dossier, ageMs };
    const doubtful = stale || nowMs - (unreachableSinceMs ?? nowMs) >= OUT_OF_TOUCH_MS;
    const changes = doubtful
      ? { standing: Standing.STANDING_RELEASED, turn: 0, heldMs: 0 }
      : { heldMs: request.heldMs + nowMs - filedMs };
    return { ...dossier, ageMs, request: withChanges(request, changes) };
  }
}

function isLater(a: Dossier, b: Dossier): boolean {
  if (supersedes(tenureOf(a), tenureOf(b))) return true;
  if (supersedes(tenureOf(b), tenureOf(a))) return false;
  return a.boot === b.boot && a.revision > b.revision;
}
