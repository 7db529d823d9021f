/**
 * Sends one subscription's NOTIFY requests, one at a time. Each says how things stand when it
 * leaves, so the newest makes good any that was lost.
 */
import type { Host, Timer } from '../../host/host.ts';
import type { ClientTransaction } from '../../sip/transactions.ts';

/** How long a change waits behind an unanswered NOTIFY: time for one repeat, and its answer. */
const NOTIFY_PATIENCE_MS = 1000;

export class Notifier {
  private outstanding: ClientTransaction | undefined;
  private sentMs = 0;
  private isStale = false;
  private readonly timer: Timer;

  /** `send` must call `onDone` when its transaction has an outcome. */
  constructor(
    private readonly host: Host,
    private readonly send: (onDone: () => void) => ClientTransaction,
  ) {
    this.timer = host.timer(() => this.sendNow());
  }

  /** Never at once, so that a response goes first, and one event's changes are told once. */
  notify(afterMs = 0): void {
    this.isStale = true;
    const patienceMs = this.outstanding ? this.sentMs + NOTIFY_PATIENCE_MS - this.host.nowMs() : 0;
    this.timer.start(Math.max(afterMs, patienceMs));
  }

  stop(): void {
    this.timer.stop();
    this.outstanding?.terminate();
    this.outstanding = undefined;
    this.isStale = false;
  }

  private sendNow(): void {
    this.stop();
    this.sentMs = this.host.nowMs();
    this.outstanding = this.send(() => {
      this.outstanding = undefined;
      if (this.isStale) this.timer.start(0);
    });
  }
}
