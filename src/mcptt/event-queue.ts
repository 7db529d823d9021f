import type { Host, Timer } from '../host/host.ts';

/**
 * Runs each input of the state machines (a datagram, a timer, a command) to completion before the
 * user hears of it, so that a command given in an event never finds one in mid-transition.
 */
export class EventQueue {
  private depth = 0;
  private closed = false;
  private readonly pending: (() => void)[] = [];

  constructor(private readonly host: Host) {}

  run<T>(step: () => T): T {
    this.depth++;
    try {
      const result = step();
      while (this.depth === 1 && this.pending.length > 0) this.pending.shift()!();
      return result;
    } finally {
      this.depth--;
    }
  }

  notify(event: () => void): void {
    if (!this.closed) this.pending.push(event);
  }

  timer(onExpiry: () => void): Timer {
    return this.host.timer(() => this.run(onExpiry));
  }

  close(): void {
    this.closed = true;
    this.pending.length = 0;
  }
}
