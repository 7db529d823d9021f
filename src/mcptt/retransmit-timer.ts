import type { Timer } from '../host/host.ts';
import type { EventQueue } from './event-queue.ts';

/** A timer with its counter, such as T201 and C201. */
export class RetransmitTimer {
  private readonly timer: Timer;
  private onExpiry = (): void => {};
  private intervalMs = 0;
  private sent = 0;

  constructor(events: EventQueue) {
    this.timer = events.timer(() => this.onExpiry());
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
