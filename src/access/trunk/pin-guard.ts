/** Checks PINs, and makes guessing slow. */
import type { Context } from '../../common/context.ts';
import { RateLimit, type Rate } from '../../common/rate-limit.ts';
import { Recent } from '../../common/recent.ts';
import { sameSecret } from '../../sip/digest.ts';

const FAILURES_FOR_CALLER: Rate = { burst: 6, intervalMs: 300_000 };
/** Caller ids can be forged. Callers who have given the PIN before are spared this one. */
export const FAILURES_FOR_STRANGERS: Rate = { burst: 100, intervalMs: 30_000 };

const KNOWN_CALLER_LIMIT = 256;

export class PinGuard {
  private readonly callers: RateLimit;
  private readonly strangers: RateLimit;
  private readonly known = new Recent<string>(KNOWN_CALLER_LIMIT);

  constructor(private readonly context: Context) {
    this.callers = new RateLimit(context.host, FAILURES_FOR_CALLER);
    this.strangers = new RateLimit(context.host, FAILURES_FOR_STRANGERS);
  }

  /** How long until this caller may try; 0 if it may now. */
  waitMs(caller: string): number {
    const sharedMs = this.known.has(caller) ? 0 : this.strangers.waitMs();
    return Math.max(this.callers.waitMs(caller), sharedMs);
  }

  /** While a caller must wait, the right PIN fails too. */
  check(caller: string, given: string, pin: string): boolean {
    if (this.waitMs(caller) === 0 && sameSecret(given, pin)) {
      this.known.add(caller);
      return true;
    }
    this.context.counters.add('trunk_wrong_pin');
    this.callers.take(caller);
    this.strangers.take();
    return false;
  }
}
