/**
 * The Unix times that group calls carry. A device ends a call, or an emergency, when its clock is so
 * far past the date, and the older of two calls wins a merge. So a date too early does harm, and one
 * too late does little: without a clock we date late on purpose. No time is ever learnt from peers.
 */
import { randomBelow } from '../../common/random.ts';
import type { Host } from '../../host/host.ts';
import { DEFAULT_TIMING } from '../timers-and-counters.ts';

/** 2025. A clock that shows less has not been set. */
const EARLIEST_SECONDS = 1_735_689_600;
/** 6 January 2038: the start of every call begun without a clock. */
export const UNDATED_SECONDS = 0x7ff0_0000;
/** A device may keep dates in an int32. */
export const LAST_SECOND = 0x7fff_ffff;
const LONGEST_CALL_SECONDS = DEFAULT_TIMING.TFG6 / 1000;
/** So that a change made after a restart is not taken for the echo of one made before it. */
const SPREAD_SECONDS = 3600;

export class CallTimes {
  constructor(
    private readonly host: Host,
    private readonly wallClockSeconds: () => number = () => 0,
  ) {}

  get hasClock(): boolean {
    return this.nowSeconds() !== undefined;
  }

  startTime(): number {
    return this.nowSeconds() ?? UNDATED_SECONDS;
  }

  /** Without a clock, a time that no device still in the call can have reached. */
  typeChangeTime(startSeconds: number): number {
    const endSeconds = Math.min(startSeconds, UNDATED_SECONDS) + LONGEST_CALL_SECONDS;
    return this.nowSeconds() ?? endSeconds + randomBelow(this.host, SPREAD_SECONDS);
  }

  /**
   * What is left of a span that began at `sinceSeconds` and that a peer says is still running. If
   * our clock says that it is over or yet to begin, one of the clocks is wrong: all of it is left.
   */
  remainingMs(spanMs: number, sinceSeconds: number): number {
    const ageMs = 1000 * ((this.nowSeconds() ?? sinceSeconds) - sinceSeconds);
    return ageMs >= 0 && ageMs < spanMs ? spanMs - ageMs : spanMs;
  }

  private nowSeconds(): number | undefined {
    const seconds = Math.floor(this.wallClockSeconds());
    return seconds >= EARLIEST_SECONDS && seconds < UNDATED_SECONDS ? seconds : undefined;
  }
}
