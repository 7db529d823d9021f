/**
 * The Unix times that group calls carry. A router's clock may be unset or months behind, so these
 * only label and order calls: every timer runs on the monotonic clock.
 */
import type { Host } from '../host/host.ts';

/** 2025. A clock that shows less has not been set. */
const EARLIEST_SECONDS = 1_735_689_600;
/**
 * 2097: where our time starts when we have no idea of it. A call dated 1970 would win every merge
 * and be dropped by every device as too old. One dated in the future does neither.
 */
export const UNKNOWN_SECONDS = 0xf000_0000;
/** So that one peer whose clock is far ahead does not mislead us for good. */
const EVIDENCE_LIFE_SECONDS = 24 * 3600;

function isPlausible(seconds: number): boolean {
  return seconds >= EARLIEST_SECONDS && seconds < UNKNOWN_SECONDS;
}

export class Calendar {
  /** The latest time that a peer has named, less our uptime when it did. */
  private evidence: { offsetSeconds: number; atSeconds: number } | undefined;

  constructor(
    private readonly host: Host,
    private readonly wallClockSeconds: () => number = () => 0,
  ) {}

  /** What a peer says has happened cannot lie ahead. */
  learn(pastSeconds: number): void {
    if (!isPlausible(pastSeconds)) return;
    const atSeconds = this.uptimeSeconds();
    const offsetSeconds = pastSeconds - atSeconds;
    const known = this.evidence;
    const isBetter =
      !known ||
      offsetSeconds > known.offsetSeconds ||
      atSeconds - known.atSeconds > EVIDENCE_LIFE_SECONDS;
    if (isBetter) this.evidence = { offsetSeconds, atSeconds };
  }

  nowSeconds(): number {
    const learnt = this.evidence ? this.evidence.offsetSeconds + this.uptimeSeconds() : 0;
    const known = [Math.floor(this.wallClockSeconds()), learnt].filter(isPlausible);
    return known.length > 0 ? Math.max(...known) : UNKNOWN_SECONDS + this.uptimeSeconds();
  }

  /**
   * What is left of a span that began at `sinceSeconds` and that a peer says is still running. If
   * our clock says that it is over or yet to begin, one of the clocks is wrong: all of it is left.
   */
  remainingMs(spanMs: number, sinceSeconds: number): number {
    const ageMs = 1000 * (Math.floor(this.wallClockSeconds()) - sinceSeconds);
    return ageMs >= 0 && ageMs < spanMs ? spanMs - ageMs : spanMs;
  }

  private uptimeSeconds(): number {
    return Math.floor(this.host.nowMs() / 1000);
  }
}
