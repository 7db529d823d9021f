import type { Talker } from './device-api.ts';
import type { QueueEntry } from './floor-message.ts';
import { compareClaims } from './ranks.ts';

/** The requests that wait at the holder: by rank, then by arrival. One for each device. */
export class FloorQueue {
  /** A new array whenever it changes, and only then. */
  waiting: readonly Talker[] = [];

  /** False if there is no room. A repeated request keeps its place. */
  add(request: Talker, limit: number): boolean {
    const old = this.waiting.find(({ ssrc }) => ssrc === request.ssrc);
    if (old?.user === request.user && compareClaims(request, old) === 0) return true;
    if (!old && this.waiting.length >= limit) return false;
    const others = this.waiting.filter((other) => other !== old);
    const ahead = others.filter((other) => compareClaims(other, request) >= 0);
    this.waiting = [...ahead, request, ...others.slice(ahead.length)];
    return true;
  }

  remove(ssrc: number): void {
    const others = this.waiting.filter((talker) => talker.ssrc !== ssrc);
    if (others.length < this.waiting.length) this.waiting = others;
  }

  clear(): void {
    if (this.waiting.length > 0) this.waiting = [];
  }

  entries(): QueueEntry[] {
    return this.waiting.map(({ ssrc, user, priority }, index) => ({
      ssrc,
      user,
      priority,
      position: index + 1,
    }));
  }
}
