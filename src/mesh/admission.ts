import type { OverloadReport } from './queue-meter.ts';
import { URGENT_RANK } from './voice-frame.ts';
import { FULL_SHARE } from './wire.ts';

/** A stream is forgotten once its next frame is this late. */
const RETIRE_AFTER_MS = 1000;
/** A frame this late is a hole: it is no longer waited for, and its link is probed. */
export const HOLE_MARGIN_MS = 30;
/** What is left unused of an overloaded link drains its queue. */
const USABLE_FRACTION = 0.8;
const RECOVER_AFTER_MS = 2000;

/** A stream, as the links that carry it see it. */
export interface Flow {
  /** When its next frame should come. */
  readonly dueMs: number;
  readonly rank: number;
}

/**
 * The streams that use one link, and which of them an overloaded link still carries. Whole streams
 * are shed, because half of every stream is no use to anyone.
 */
export class Admission {
  /** By rank, then the oldest first. */
  flows: Flow[] = [];
  /** How many of them pass, from the front. 0 for all. */
  quota = 0;

  private cutMs = 0;

  enrol(flow: Flow): void {
    if (this.flows.includes(flow)) return;
    this.flows.push(flow);
    this.sort();
  }

  remove(flow: Flow): void {
    this.flows = this.flows.filter((other) => other !== flow);
  }

  admits(flow: Flow): boolean {
    return this.quota === 0 || flow.rank >= URGENT_RANK || this.flows.indexOf(flow) < this.quota;
  }

  /** How many frames that will pass, besides those of `own`, should come within `waitMs`. Hot. */
  countDue(own: Flow, nowMs: number, waitMs: number): number {
    const { flows, quota } = this;
    const passing = quota === 0 || quota > flows.length ? flows.length : quota;
    const fromMs = nowMs - HOLE_MARGIN_MS;
    const toMs = nowMs + waitMs;
    let count = 0;
    for (let index = 0; index < passing; index++) {
      const flow = flows[index]!;
      if (flow.dueMs < toMs && flow.dueMs > fromMs && flow !== own) count++;
    }
    return count;
  }

  cut({ sinceMs, share }: OverloadReport, nowMs: number): void {
    const predatesLastCut = this.quota > 0 && ((sinceMs - this.cutMs) | 0) <= 0;
    if (predatesLastCut) return;
    const passing = Math.min(this.quota || this.flows.length, this.flows.length);
    const fitting = (passing * Math.min(share, FULL_SHARE)) / FULL_SHARE;
    this.quota = Math.max(Math.floor(fitting * USABLE_FRACTION), 1);
    this.cutMs = nowMs;
    this.sort();
  }

  /** About once a second: forgets streams that have ended, and tries a few more of those shed. */
  review(nowMs: number): void {
    const hasEnded = (flow: Flow): boolean => nowMs - flow.dueMs > RETIRE_AFTER_MS;
    if (this.flows.some(hasEnded)) this.flows = this.flows.filter((flow) => !hasEnded(flow));
    if (this.quota === 0 || nowMs - this.cutMs < RECOVER_AFTER_MS) return;
    this.quota = this.quota >= this.flows.length ? 0 : this.quota + 1 + (this.quota >> 3);
    this.sort();
  }

  private sort(): void {
    if (this.quota > 0) this.flows.sort((a, b) => b.rank - a.rank);
  }
}
