import { FULL_SHARE } from '../wire.ts';

/** The quickest datagram of the last one to two such periods counts as not having queued. */
const BASELINE_PERIOD_MS = 5000;
/** A queue is measured in intervals, during which every datagram waits longer than this. */
const QUEUED_MS = 20;
const INTERVAL_MS = 80;
const INTERVAL_DATAGRAMS = 6;
/** Radios hold datagrams up for this long without anything being wrong. */
const TOLERATED_MS = 60;
/** A queue that grows no more than this, and loses little, is not of our making. */
const GROWTH_MS = 30;
/** One that stays as it is for this long is a longer path, and no queue at all. */
const LEVEL_MS = 1000;
/** Of so many datagrams, a radio that loses a tenth seldom loses a quarter. */
const LOSS_DATAGRAMS = 48;
const HEAVY_LOSS = 0.25;
/** Voice that has queued for this long on one hop is of no more use in a conversation. */
const LATE_MS = 300;
/** A queue fills or drains. Lateness that does neither, as after a suspend, must not silence voice. */
const MOVEMENT_MS = 100;
const STEADY_LATENESS_MS = 2000;

export interface OverloadReport {
  /** When the measurement began, by the sender's clock. */
  readonly sinceMs: number;
  /** How much of what was sent got through in that time, out of 256. All of it: a queue drains. */
  readonly share: number;
}

/** Its first datagram, how many have come since, and the least that any of them waited. */
interface Interval {
  readonly number: number;
  readonly sentMs: number;
  readonly arrivedMs: number;
  count: number;
  delayMs: number;
}

/** The intervals since a datagram last came without queueing. Least delays leave jitter out. */
interface Episode {
  interval: Interval;
  /** What the interval before found, if the link fell behind in it. */
  former: OverloadReport | undefined;
  /** The delay from which growth counts: that of the first interval, or of the last report. */
  knownMs: number | undefined;
  level: { readonly delayMs: number; readonly sinceMs: number };
  /** Datagrams since loss was last judged. */
  sent: number;
  lost: number;
}

/**
 * Measures how long a neighbour's voice queued, on the link or for our own CPU. The two clocks
 * differ by an unknown amount, which cancels out against the quickest recent datagram.
 */
export class QueueMeter {
  /** Of the latest datagram. */
  delayMs = 0;
  /** The latest datagram is not worth passing on. */
  isLate = false;
  /** An overload was reported, and its queue has not drained yet. */
  isOverloaded = false;

  /** The delay, and the time, at which lateness last began or moved. */
  private markedDelayMs = 0;
  private markedMs = 0;
  private leastMs = 0;
  private formerLeastMs = 0;
  private periodEndsMs = -Infinity;
  private episode: Episode | undefined;

  constructor(private readonly report: (report: OverloadReport) => void) {}

  get hasLongQueue(): boolean {
    return this.delayMs > TOLERATED_MS;
  }

  /** Hot. */
  note(number: number, sentMs: number, nowMs: number): void {
    const transitMs = (nowMs - sentMs) | 0;
    if (nowMs >= this.periodEndsMs) this.startPeriod(transitMs, nowMs);
    else if (((transitMs - this.leastMs) | 0) < 0) this.leastMs = transitMs;
    const overLeastMs = (transitMs - this.leastMs) | 0;
    const overFormerMs = (transitMs - this.formerLeastMs) | 0;
    this.delayMs = overLeastMs > overFormerMs ? overLeastMs : overFormerMs;
    if (this.delayMs > LATE_MS) this.noteLate(nowMs);
    else this.isLate = false;

    if (this.delayMs > QUEUED_MS) return this.noteQueued(number, sentMs, nowMs);
    this.episode = undefined;
    this.markedDelayMs = 0;
    this.isOverloaded = false;
  }

  private startPeriod(transitMs: number, nowMs: number): void {
    const followsOn = nowMs < this.periodEndsMs + BASELINE_PERIOD_MS;
    this.formerLeastMs = followsOn ? this.leastMs : transitMs;
    this.leastMs = transitMs;
    this.periodEndsMs = nowMs + BASELINE_PERIOD_MS;
  }

  private noteLate(nowMs: number): void {
    if (Math.abs(this.delayMs - this.markedDelayMs) > MOVEMENT_MS) {
      this.markedDelayMs = this.delayMs;
      this.markedMs = nowMs;
    }
    this.isLate = nowMs - this.markedMs < STEADY_LATENESS_MS;
  }

  private noteQueued(number: number, sentMs: number, nowMs: number): void {
    const { episode, delayMs } = this;
    const interval = episode?.interval;
    if (
      interval &&
      (nowMs - interval.arrivedMs < INTERVAL_MS || interval.count < INTERVAL_DATAGRAMS)
    ) {
      interval.count++;
      interval.delayMs = Math.min(interval.delayMs, delayMs);
      return;
    }
    const next = { number, sentMs, arrivedMs: nowMs, count: 1, delayMs };
    if (episode) {
      this.judge(episode, next);
      this.watchLevel(episode, nowMs);
      episode.interval = next;
    } else {
      const level = { delayMs, sinceMs: nowMs };
      this.episode = {
        interval: next,
        former: undefined,
        knownMs: undefined,
        level,
        sent: 0,
        lost: 0,
      };
    }
  }

  /** It takes two bad intervals in a row, because the queue behind a stall drains in the second. */
  private judge(episode: Episode, next: Interval): void {
    const { interval, former } = episode;
    const sent = Math.max((next.number - interval.number) | 0, interval.count);
    const pace =
      Math.max((next.sentMs - interval.sentMs) | 0, 0) / (next.arrivedMs - interval.arrivedMs);
    const share = Math.floor((FULL_SHARE * pace * interval.count) / sent);
    const finding = { sinceMs: interval.sentMs >>> 0, share };
    episode.former = share < FULL_SHARE ? finding : undefined;

    episode.knownMs ??= Math.max(interval.delayMs, TOLERATED_MS);
    const hasGrown = interval.delayMs > episode.knownMs + GROWTH_MS;
    const isLosing = noteLoss(episode, sent, sent - interval.count);
    if (share < FULL_SHARE && former && (hasGrown || isLosing)) {
      this.isOverloaded = true;
      episode.knownMs = Math.max(next.delayMs, TOLERATED_MS);
      episode.former = undefined;
      this.report({ sinceMs: former.sinceMs, share: Math.max(share, former.share) });
    } else if (this.isOverloaded && this.hasLongQueue) {
      // The sender must not try more streams before the queue has drained.
      this.report({ ...finding, share: FULL_SHARE });
    }
  }

  private watchLevel(episode: Episode, nowMs: number): void {
    const { level, interval } = episode;
    if (this.isOverloaded || Math.abs(interval.delayMs - level.delayMs) > GROWTH_MS / 2) {
      episode.level = { delayMs: interval.delayMs, sinceMs: nowMs };
    } else if (nowMs - level.sinceMs >= LEVEL_MS && interval.delayMs > TOLERATED_MS) {
      // The next datagram starts a baseline afresh.
      this.periodEndsMs = -Infinity;
    }
  }
}

/** True once too many of a run of datagrams have been lost. */
function noteLoss(episode: Episode, sent: number, lost: number): boolean {
  episode.sent += sent;
  episode.lost += lost;
  const isHeavy = episode.lost >= HEAVY_LOSS * Math.max(episode.sent, LOSS_DATAGRAMS);
  if (isHeavy || episode.sent >= LOSS_DATAGRAMS) episode.sent = episode.lost = 0;
  return isHeavy;
}
