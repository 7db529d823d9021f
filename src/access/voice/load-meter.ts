/** Says whether the agent keeps up, from the share of its time in which it had work to do. */
import type { Context } from '../../common/context.ts';

const STRAINED_PERCENT = 85;
const SATURATED_PERCENT = 95;
/** Shedding work lowers the load at once, so it takes this many calm periods to take it up again. */
const CALM_PERIODS = 10;

export class LoadMeter {
  isStrained = false;
  /** In the last period there was no time to spare, even with work shed. */
  isSaturated = false;
  private calmPeriods = 0;
  private startMs = 0;
  private startBusyMs = 0;

  constructor(private readonly context: Context) {}

  restart(): void {
    this.startMs = this.context.host.nowMs();
    this.startBusyMs = this.context.host.busyMs();
  }

  /** Ends one period and starts the next. */
  measure(): void {
    const { host, log } = this.context;
    const percent = (100 * (host.busyMs() - this.startBusyMs)) / (host.nowMs() - this.startMs);
    this.restart();
    this.isSaturated = this.isStrained && percent >= SATURATED_PERCENT;
    if (percent >= STRAINED_PERCENT) {
      if (!this.isStrained) log.warn('the CPU cannot keep up with Opus');
      this.isStrained = true;
      this.calmPeriods = 0;
    } else if (this.isStrained && ++this.calmPeriods >= CALM_PERIODS) {
      log.info('the CPU keeps up again');
      this.isStrained = false;
    }
  }
}
