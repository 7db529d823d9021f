import { FULL_SHARE } from './wire.ts';

/** The quickest datagram of the last one to two such periods counts as not having queued. */
const BASELINE_PERIOD_MS = 5000;
/** A queue is measured in spells, during which every datagram waits longer than this. */
const QUEUED_MS = 20;
const SPELL_MS = 80;
const SPELL_DATAGRAMS = 6;
/** Radios hold datagrams up for this long without anything being wrong. */
const TOLERATED_MS = 60;
/** A queue that grows no more than this after a report, and loses little, is not of our making. */
const GROWTH_MS = 30;
const HEAVY_LOSS = 0.25;
/** Voice that has queued for this long on one hop is of no more use in a conversation. */
const LATE_MS = 300;

export interface OverloadReport {
  /** When the measurement began, by the sender's clock. */
  readonly sinceMs: number;
  /** How much of what was sent got through in that time, out of 256. All of it: a queue drains. */
  readonly share: number;
}

/** Its first datagram, and how many have come since. */
interface Spell {
  readonly number: number;
  readonly sentMs: number;
  readonly arrivedMs: number;
  count: number;
  /** What the spell before found, if the link fell behind in it. */
  readonly former: OverloadReport | undefined;
}

/**
 * Measures how long a neighbour's voice queued, on the link or for our own CPU. The two clocks
 * differ by an unknown amount, which cancels out against the quickest recent datagram.
 */
export class QueueMeter {
  /** Of the latest datagram. */
  delayMs = 0;
  /** An overload was reported, and its queue has not drained yet. */
  isOverloaded = false;

  private leastMs = 0;
  private formerLeastMs = 0;
  private periodEndsMs = -Infinity;
  private spell: Spell | undefined;
  private reportedDelayMs = 0;

  constructor(private readonly report: (report: OverloadReport) => void) {}

  get hasLongQueue(): boolean {
    return this.delayMs > TOLERATED_MS;
  }

  /** Hot. */
  get isLate(): boolean {
    return this.delayMs > LATE_MS;
  }

  /** Hot. */
  note(number: number, sentMs: number, nowMs: number): void {
    const transitMs = (nowMs - sentMs) | 0;
    if (nowMs >= this.periodEndsMs) this.startPeriod(transitMs, nowMs);
    else if (((transitMs - this.leastMs) | 0) < 0) this.leastMs = transitMs;
    const overLeastMs = (transitMs - this.leastMs) | 0;
    const overFormerMs = (transitMs - this.formerLeastMs) | 0;
    this.delayMs = overLeastMs > overFormerMs ? overLeastMs : overFormerMs;

    if (this.delayMs > QUEUED_MS) return this.noteQueued(number, sentMs, nowMs);
    this.spell = undefined;
    this.isOverloaded = false;
  }

  private startPeriod(transitMs: number, nowMs: number): void {
    const followsOn = nowMs < this.periodEndsMs + BASELINE_PERIOD_MS;
    this.formerLeastMs = followsOn ? this.leastMs : transitMs;
    this.leastMs = transitMs;
    this.periodEndsMs = nowMs + BASELINE_PERIOD_MS;
  }

  private noteQueued(number: number, sentMs: number, nowMs: number): void {
    const { spell } = this;
    if (spell && (nowMs - spell.arrivedMs < SPELL_MS || spell.count < SPELL_DATAGRAMS)) {
      spell.count++;
      return;
    }
    const former = spell && this.judge(spell, number, sentMs, nowMs);
    this.spell = { number, sentMs, arrivedMs: nowMs, count: 1, former };
  }

  /** It takes two bad spells in a row, because the queue behind a stall drains in the second. */
  private judge(
    spell: Spell,
    number: number,
    sentMs: number,
    nowMs: number,
  ): OverloadReport | undefined {
    const arrived = Math.min(spell.count / Math.max((number - spell.number) | 0, 1), 1);
    const pace = Math.max((sentMs - spell.sentMs) | 0, 0) / (nowMs - spell.arrivedMs);
    const share = Math.floor(FULL_SHARE * arrived * pace);
    const finding = { sinceMs: spell.sentMs >>> 0, share };

    if (share < FULL_SHARE && spell.former && this.isUnbearable(1 - arrived)) {
      this.isOverloaded = true;
      this.reportedDelayMs = Math.max(this.delayMs, TOLERATED_MS);
      this.report({ sinceMs: spell.former.sinceMs, share: Math.max(share, spell.former.share) });
      return undefined;
    }
    // The sender must not try more streams before the queue has drained.
    if (this.isOverloaded && this.hasLongQueue) this.report({ ...finding, share: FULL_SHARE });
    return share < FULL_SHARE ? finding : undefined;
  }

  private isUnbearable(loss: number): boolean {
    const knownMs = this.isOverloaded ? this.reportedDelayMs : TOLERATED_MS;
    return loss >= HEAVY_LOSS || this.isLate || this.delayMs > knownMs + GROWTH_MS;
  }
}
