const FREE_FLAPS = 2;
const FIRST_HOLD_MS = 1000;
/** Short by routing standards: the flapping link may be the only way to someone. */
const LONGEST_HOLD_MS = 16_000;
const FLAP_MEMORY_MS = 30_000;
const FLAP_LIMIT = 8;

/**
 * As in route flap damping, a link that fails again and again is kept down for longer each time.
 */
export class FlapDamping {
  private flaps = 0;
  private lastFlapMs = 0;
  private heldUntilMs = 0;

  noteFailure(nowMs: number): void {
    const forgotten = Math.floor((nowMs - this.lastFlapMs) / FLAP_MEMORY_MS);
    this.flaps = Math.min(Math.max(this.flaps - forgotten, 0) + 1, FLAP_LIMIT);
    this.lastFlapMs = nowMs;
    if (this.flaps > FREE_FLAPS) {
      const holdMs = FIRST_HOLD_MS << (this.flaps - FREE_FLAPS - 1);
      this.heldUntilMs = nowMs + Math.min(holdMs, LONGEST_HOLD_MS);
    }
  }

  /** The last failure was a false alarm. */
  forgive(): void {
    this.flaps = Math.max(this.flaps - 1, 0);
    this.heldUntilMs = 0;
  }

  holds(nowMs: number): boolean {
    return nowMs < this.heldUntilMs;
  }
}
