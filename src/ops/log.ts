import type { Log } from '../common/context.ts';
import { RateLimit, type Rate } from '../common/rate-limit.ts';
import type { Host, Timer } from '../host/host.ts';
import { clip, counted, harmless } from './text.ts';

export const LOG_BURST_LINES = 100;
const LOG_LINES: Rate = { burst: LOG_BURST_LINES, intervalMs: 200 };
const LINE_LIMIT = 500;
const SUMMARY_DELAY_MS = 5000;

/**
 * A log that no phone or peer can flood or forge lines in. Warnings have their own allowance, so
 * that a busy site does not crowd them out. Lines carry no time: syslog adds it.
 */
export class BoundedLog implements Log {
  private readonly rate: RateLimit;
  private readonly summaryTimer: Timer;
  private skipped = 0;

  constructor(
    host: Host,
    private readonly write: (text: string) => void,
  ) {
    this.rate = new RateLimit(host, LOG_LINES);
    this.summaryTimer = host.timer(() => {
      this.write(`warning: ${counted(this.skipped, 'log line')} left out: too many at once\n`);
      this.skipped = 0;
    });
  }

  info(line: string): void {
    this.offer('info', line);
  }

  warn(line: string): void {
    this.offer('warning', `warning: ${line}`);
  }

  /** For the answer to something that the operator did, which must never be left out. */
  announce(line: string): void {
    this.write(`${harmless(clip(line, LINE_LIMIT))}\n`);
  }

  private offer(level: 'info' | 'warning', line: string): void {
    if (this.rate.take(level)) return this.announce(line);
    this.skipped++;
    if (!this.summaryTimer.running) this.summaryTimer.start(SUMMARY_DELAY_MS);
  }
}
