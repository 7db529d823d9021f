import { dropOldest } from '../../common/recent.ts';
import type { Host } from '../../host/host.ts';

const NAME_LIMIT = 64;

/**
 * Remembers for a moment what has ended on a link. Two links that both join the halves of a split
 * mesh make a ring, round which a talker, status or alert could chase its own end for ever. So
 * what comes from another link waits, if the same has only just ended on this one.
 */
export class HoldDown {
  private present: readonly string[] = [];
  private readonly endedMs = new Map<string, number>();

  /** `spanMs` must outlast a trip round the ring. */
  constructor(
    private readonly host: Host,
    private readonly spanMs: number,
  ) {}

  /** Takes all that is on the link now. */
  see(names: readonly string[]): void {
    for (const name of this.present) {
      if (names.includes(name)) continue;
      if (this.endedMs.size >= NAME_LIMIT) dropOldest(this.endedMs);
      this.endedMs.set(name, this.host.nowMs());
    }
    for (const name of names) this.endedMs.delete(name);
    this.present = names;
  }

  holds(name: string): boolean {
    const endedMs = this.endedMs.get(name);
    return endedMs !== undefined && this.host.nowMs() - endedMs < this.spanMs;
  }
}
