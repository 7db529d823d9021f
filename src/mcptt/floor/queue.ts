import type { CallType, Claim, Talker } from '../device-api.ts';
import { compareClaims, higherType } from '../priority.ts';
import { DENY_CAUSE, INDICATOR, NOT_QUEUED, type QueueEntry } from '../wire/floor-message.ts';
import type { FloorMessageWriter } from './message-writer.ts';

/** The requests that wait at the holder: by rank, then by arrival. One for each device. */
export class FloorQueue {
  /** A new array whenever it changes, and only then. */
  waiting: readonly Talker[] = [];

  constructor(private readonly writer: FloorMessageWriter) {}

  /** Tells a request that must wait its place, or else why it has none. */
  answer(holder: Claim, request: Talker, indicator: number, limit: number): void {
    if (!this.writer.queueing || !(indicator & INDICATOR.queueing)) {
      this.writer.deny(request, DENY_CAUSE.floorTaken);
    } else if (this.add(request, limit)) {
      this.tellPosition(holder, request.ssrc, request.user);
    } else {
      this.writer.deny(request, DENY_CAUSE.queueFull);
    }
  }

  tellPosition(holder: Claim, ssrc: number, user: string): void {
    const entry = this.entries().find((each) => each.ssrc === ssrc);
    this.writer.tellPosition(holder, entry ?? { ssrc, user, position: NOT_QUEUED, priority: 0 });
  }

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

  /** A request has at least its call's type, so it moves up and down with that. */
  retype(before: CallType, now: CallType): void {
    const { waiting } = this;
    this.clear();
    for (const talker of waiting) {
      const type = talker.type === before ? now : higherType(talker.type, now);
      this.add({ ...talker, type }, waiting.length);
    }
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
