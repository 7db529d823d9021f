import type { Context } from '../../common/context.ts';

const BURST = 64;
const REFILL_MS = 200;

/**
 * Each talker, call, status and alert that a gateway lets in is flooded to every router. This
 * bounds how often, whatever the link sends. What must wait is tried again at the next review.
 */
export class Allowance {
  /** When it will be whole again. */
  private fullAtMs = 0;

  constructor(private readonly context: Context) {}

  spend(): boolean {
    const nowMs = this.context.host.nowMs();
    const fullAtMs = Math.max(this.fullAtMs, nowMs) + REFILL_MS;
    if (fullAtMs - nowMs > BURST * REFILL_MS) {
      this.context.counters.add('mcptt_too_frequent');
      return false;
    }
    this.fullAtMs = fullAtMs;
    return true;
  }
}
