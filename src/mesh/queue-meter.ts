import { FULL_SHARE } from './wire.ts';

/** The quickest datagram of the last one to two such periods counts as not having queued. */
const BASELINE_PERIOD_MS = 5000;
/** Radios hold datagrams up for less than this without anything being wrong. */
const QUEUED_MS = 60;
/** A queue must last this long. One that a stall of either router left behind drains sooner. */
const SPELL_MS = 100;
const SPELL_DATAGRAMS = 4;
/** After a report, a queue that grows no more than this, and loses little, is not of our making. */
const GROWTH_MS = 30;
const HEAVY_LOSS_SHARE = (FULL_SHARE * 3) / 4;

export interface OverloadReport {
  /** When the measurement began, by the sender's clock. */
  readonly sinceMs: number;
  /** How much of what was sent got through in that time, out of 256. */
  readonly share: number;
}

/**
 * Measures how long a neighbour's voice queued, on the link or for our own CPU. The two clocks
 * differ by an unknown amount, which cancels out against the quickest datagram (as in RFC 6817).
 */
export class QueueMeter {
  /** Of the latest datagram. */
  delayMs = 0;

  private leastMs = 0;
  private formerLeastMs = 0;
  private periodEndsMs = -Infinity;

  /** The first datagram of the spell in which all have queued, and how many have come since. */
  private spell: { number: number; sentMs: number; arrivedMs: number; count: number } | undefined;
  private reportedDelayMs = QUEUED_MS;

  constructor(private readonly onOverload: (report: OverloadReport) => void) {}

  get isQueueing(): boolean {
    return this.delayMs > QUEUED_MS;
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
    this.reportedDelayMs = QUEUED_MS;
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
    this.spell = { number, sentMs, arrivedMs: nowMs, count: 1 };
    if (!spell) return;

    const arrived = Math.min(spell.count / Math.max((number - spell.number) | 0, 1), 1);
    const pace = ((sentMs - spell.sentMs) | 0) / (nowMs - spell.arrivedMs);
    const share = Math.max(Math.floor(FULL_SHARE * arrived * pace), 0);
    const hasGrown = share < FULL_SHARE && this.delayMs > this.reportedDelayMs + GROWTH_MS;
    if (!hasGrown && share > HEAVY_LOSS_SHARE) return;
    this.reportedDelayMs = this.delayMs;
    this.onOverload({ sinceMs: spell.sentMs >>> 0, share });
  }
}
