import type { Log } from '../common/context.ts';
import type { Host, Timer } from '../host/host.ts';
import { clip, counted, harmless } from './text.ts';

export const LOG_BURST_LINES = 100;
/** After a burst, one line for each of these intervals. */
const LOG_INTERVAL_MS = 200;
const LINE_LIMIT = 500;
const SUMMARY_DELAY_MS = 5000;

/** A token bucket, counted in milliseconds so that it needs no fractions. */
class Allowance {
  private creditMs = LOG_BURST_LINES * LOG_INTERVAL_MS;
  private updatedMs = 0;

  take(nowMs: number): boolean {
    const earnedMs = this.creditMs + (nowMs - this.updatedMs);
    this.creditMs = Math.min(earnedMs, LOG_BURST_LINES * LOG_INTERVAL_MS);
    this.updatedMs = nowMs;
    if (this.creditMs < LOG_INTERVAL_MS) return false;
    this.creditMs -= LOG_INTERVAL_MS;
    return true;
  }
}

/**
 * A log that no phone or peer can flood or forge lines in. Warnings have their own allowance, so
 * that a busy site does not crowd them out. Lines carry no time: syslog adds it.
 */
export class BoundedLog implements Log {
  private readonly infoAllowance = new Allowance();
  private readonly warnAllowance = new Allowance();
  private readonly summaryTimer: Timer;
  private skipped = 0;

  constructor(
    private readonly host: Host,
    private readonly write: (text: string) => void,
  ) {
    this.summaryTimer = host.timer(() => {
      this.write(`warning: ${counted(this.skipped, 'log line')} left out: too many at once\n`);
      this.skipped = 0;
    });
  }

  info(line: string): void {
    this.offer(this.infoAllowance, line);
  }

  warn(line: string): void {
    this.offer(this.warnAllowance, `warning: ${line}`);
  }

  /** For the answer to something that the operator did, which must never be left out. */
  announce(line: string): void {
    this.write(`${harmless(clip(line, LINE_LIMIT))}\n`);
  }

  private offer(allowance: Allowance, line: string): void {
    if (allowance.take(this.host.nowMs())) return this.announce(line);
    this.skipped++;
    if (!this.summaryTimer.running) this.summaryTimer.start(SUMMARY_DELAY_MS);
  }
}
