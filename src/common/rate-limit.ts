/** Token buckets by key, such as an address. Calls without a key share one bucket. */
import type { Host } from '../host/host.ts';
import { dropOldest } from './recent.ts';

const KEY_LIMIT = 1024;

export interface Rate {
  /** How many may come at once. */
  readonly burst: number;
  /** After that, one in this time. */
  readonly intervalMs: number;
}

export class RateLimit {
  /** When each bucket will be full again; the least recently used first. */
  private readonly fullAtMs = new Map<string, number>();

  constructor(
    private readonly host: Host,
    private readonly rate: Rate,
  ) {}

  /** How long until there is a token; 0 if there is one now. */
  waitMs(key = ''): number {
    const { burst, intervalMs } = this.rate;
    const owedMs = (this.fullAtMs.get(key) ?? 0) - this.host.nowMs();
    return Math.max(owedMs - (burst - 1) * intervalMs, 0);
  }

  /** False if there is no token. */
  take(key = ''): boolean {
    if (this.waitMs(key) > 0) return false;
    const fullAtMs = Math.max(this.fullAtMs.get(key) ?? 0, this.host.nowMs());
    this.fullAtMs.delete(key);
    if (this.fullAtMs.size >= KEY_LIMIT) dropOldest(this.fullAtMs);
    this.fullAtMs.set(key, fullAtMs + this.rate.intervalMs);
    return true;
  }
}
