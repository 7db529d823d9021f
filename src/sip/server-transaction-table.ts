/** The server transactions, oldest first. They all linger alike, so one timer ends them all. */
import type { Host, Timer } from '../host/host.ts';
import { TRANSACTION_TIMEOUT_MS, type ServerTransaction } from './transactions.ts';

/** For responses and keys, whose size the sender chooses. Small ones reach the count limit first. */
export const TRANSACTION_LIMIT_BYTES = 1536 * 1024;

export class ServerTransactionTable extends Map<string, ServerTransaction> {
  private readonly timer: Timer;
  private keptBytes = 0;

  constructor(private readonly host: Host) {
    super();
    this.timer = host.timer(() => this.expire());
  }

  override set(key: string, transaction: ServerTransaction): this {
    const bytes = key.length + transaction.keptBytes;
    this.delete(key);
    // Refusing instead would let a few large requests shut everyone else out.
    while (this.keptBytes + bytes > TRANSACTION_LIMIT_BYTES) this.evict();
    this.keptBytes += bytes;
    if (!this.timer.running) this.timer.start(TRANSACTION_TIMEOUT_MS);
    return super.set(key, transaction);
  }

  override delete(key: string): boolean {
    const transaction = this.get(key);
    if (transaction) this.keptBytes -= key.length + transaction.keptBytes;
    return super.delete(key);
  }

  evict(): void {
    const [key, transaction] = this.leastNeeded();
    this.delete(key);
    transaction.giveUp();
  }

  close(): void {
    for (const [key, transaction] of this) {
      transaction.terminate();
      this.delete(key);
    }
    this.timer.stop();
  }

  /** The oldest, sparing if it can those whose ACK a call is waiting for. */
  private leastNeeded(): [string, ServerTransaction] {
    for (const entry of this) {
      if (!entry[1].onUnacknowledged) return entry;
    }
    return this.entries().next().value!;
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
