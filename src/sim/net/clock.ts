import { Heap } from '../../common/heap.ts';

interface ScheduledEvent {
  readonly atMs: number;
  /** Events due at one time run in the order in which they were scheduled. */
  readonly order: number;
  readonly run: () => void;
}

/** Virtual time: a queue of events, run as fast as the processor allows. */
export class Clock {
  nowMs = 0;
  /** Runs after every event, which is where invariants are checked. */
  afterEachStep: (() => void) | undefined;

  private scheduled = 0;
  private readonly events = new Heap<ScheduledEvent>(
    (a, b) => a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order),
  );

  after(delayMs: number, run: () => void): void {
    this.events.push({ atMs: this.nowMs + Math.max(delayMs, 0), order: this.scheduled++, run });
  }

  run(durationMs: number): void {
    this.runUntil(() => false, durationMs);
  }

  /** Returns false if `limitMs` passed before `isDone` held. */
  runUntil(isDone: () => boolean, limitMs: number): boolean {
    const endMs = this.nowMs + limitMs;
    while (!isDone()) {
      const event = this.events.peek();
      if (event === undefined || event.atMs > endMs) {
        this.nowMs = endMs;
        return false;
      }
      this.events.pop();
      this.nowMs = event.atMs;
      event.run();
      this.afterEachStep?.();
    }
    return true;
  }
}
