import type { Host, Timer } from '../host/host.ts';

/**
 * Lets each step of the machines (a datagram, a timer, a command) finish before the user hears of
 * it, so that a command given in an event never finds a machine half way through a transition.
 */
export class Steps {
  private depth = 0;
  private closed = false;
  private readonly events: (() => void)[] = [];

  constructor(private readonly host: Host) {}

  run<T>(step: () => T): T {
    this.depth++;
    try {
      const result = step();
      while (this.depth === 1 && this.events.length > 0) this.events.shift()!();
      return result;
    } finally {
      this.depth--;
    }
  }

  tell(event: () => void): void {
    if (!this.closed) this.events.push(event);
  }

  timer(onExpiry: () => void): Timer {
    return this.host.timer(() => this.run(onExpiry));
  }

  close(): void {
    this.closed = true;
    this.events.length = 0;
  }
}

/** A timer with its counter, such as T201 and C201. */
export class Repeater {
  private readonly timer: Timer;
  private onExpiry = (): void => {};
  private intervalMs = 0;
  private sent = 0;

  constructor(steps: Steps) {
    this.timer = steps.timer(() => this.onExpiry());
  }

  get running(): boolean {
    return this.timer.running;
  }

  /** Sends now and at each interval, `limit` times in all. One interval later comes `onLimit`. */
  start(intervalMs: number, limit: number, send: () => void, onLimit?: () => void): void {
    this.intervalMs = intervalMs;
    this.sent = 0;
    this.onExpiry = () => {
      if (this.sent >= limit) return onLimit?.();
      this.sent++;
      this.timer.start(intervalMs);
      send();
    };
    this.onExpiry();
  }

  resetCount(): void {
    this.sent = 1;
  }

  /** As if the first had just been sent. */
  startOver(): void {
    this.resetCount();
    this.timer.start(this.intervalMs);
  }

  stop(): void {
    this.timer.stop();
  }
}
