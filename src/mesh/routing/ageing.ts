import type { Lsdb } from './lsdb.ts';
import type { Tree } from './shortest-paths.ts';

/** A router that has only just gone may be back before a summary is answered. */
const LISTED_FOR_MS = 60_000;
/** Until then its phones can still be recognised and taken over. */
const REMEMBERED_FOR_MS = 600_000;

/** Keeps track of routers that cannot be reached, and ages their records out in the end. */
export class RecordAgeing {
  private sinceMs = new Map<number, number>();

  constructor(private readonly lsdb: Lsdb) {}

  get any(): boolean {
    return this.sinceMs.size > 0;
  }

  /** Returns the routers that are back after being left out of summaries. */
  review(reachable: Tree, nowMs: number): number[] {
    const returned = [...this.sinceMs.keys()].filter(
      (origin) => reachable.has(origin) && !this.isLive(origin, nowMs),
    );
    const absent = this.lsdb.knownOrigins().filter((origin) => !reachable.has(origin));
    this.sinceMs = new Map(absent.map((origin) => [origin, this.sinceMs.get(origin) ?? nowMs]));
    for (const [origin, sinceMs] of this.sinceMs) {
      if (nowMs - sinceMs > REMEMBERED_FOR_MS) this.lsdb.forget(origin);
    }
    return returned;
  }

  /** The origins worth telling a neighbour about. Leaving out the rest lets them be forgotten. */
  liveOrigins(nowMs: number): number[] {
    return this.lsdb.knownOrigins().filter((origin) => this.isLive(origin, nowMs));
  }

  private isLive(origin: number, nowMs: number): boolean {
    return nowMs - (this.sinceMs.get(origin) ?? nowMs) <= LISTED_FOR_MS;
  }
}
