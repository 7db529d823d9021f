/** The server transactions, oldest first. They all linger alike, so one timer ends them all. */
import type { Host, Timer } from '../host/host.ts';
import { TRANSACTION_TIMEOUT_MS, type ServerTransaction } from './transactions.ts';

export class ServerTable extends Map<string, ServerTransaction> {
  private readonly timer: Timer;

  constructor(private readonly host: Host) {
    super();
    this.timer = host.timer(() => this.expire());
  }

  override set(key: string, transaction: ServerTransaction): this {
    if (!this.timer.running) this.timer.start(TRANSACTION_TIMEOUT_MS);
    return super.set(key, transaction);
  }

  endOldest(): void {
    const [key, oldest] = this.entries().next().value!;
    oldest.terminate();
    this.delete(key);
  }

  close(): void {
    while (this.size > 0) this.endOldest();
    this.timer.stop();
  }

  /** One that is still repeating its response goes on until its own time-out. */
  private expire(): void {
    for (const [key, { startedMs }] of this) {
      const leftMs = startedMs + TRANSACTION_TIMEOUT_MS - this.host.nowMs();
      if (leftMs > 0) return this.timer.start(leftMs);
      this.delete(key);
    }
  }
}
