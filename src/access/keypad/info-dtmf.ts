/**
 * Puts DTMF that comes by SIP INFO back in order: phones send several without waiting for an
 * answer.
 */
import type { Host, Timer } from '../../host/host.ts';

/** Long enough for a lost request to be sent again once. */
const GAP_WAIT_MS = 700;
const REMEMBERED_LIMIT = 16;

export interface InfoDtmfState {
  /** The CSeq numbers of the last keys, so that none counts twice, even at another router. */
  readonly infoSequences: number[];
}

export class InfoDtmfQueue {
  /** Requests that overtook another, by CSeq. Those that are no key have the empty string. */
  private readonly early = new Map<number, string>();
  private readonly timer: Timer;

  constructor(
    host: Host,
    private readonly state: InfoDtmfState,
    private lastInOrder: number,
    private readonly onKey: (key: string) => void,
  ) {
    this.timer = host.timer(() => this.release(true));
  }

  /** Whether we could not tell any more if this request has been seen. */
  isTooOld(sequence: number): boolean {
    const seen = this.state.infoSequences;
    return seen.length >= REMEMBERED_LIMIT && sequence < Math.min(...seen);
  }

  /** Every request of the dialog comes here, with its key if it has one. */
  note(sequence: number, key = ''): void {
    const seen = this.state.infoSequences;
    if (seen.includes(sequence)) return;
    if (key !== '') seen.push(sequence);
    if (seen.length > REMEMBERED_LIMIT) seen.splice(seen.indexOf(Math.min(...seen)), 1);
    this.early.set(sequence, key);
    this.release(this.early.size >= REMEMBERED_LIMIT);
  }

  stop(): void {
    this.early.clear();
    this.timer.stop();
  }

  private release(skipGaps: boolean): void {
    for (const sequence of [...this.early.keys()].sort((a, b) => a - b)) {
      if (sequence > this.lastInOrder + 1 && !skipGaps) break;
      const key = this.early.get(sequence);
      this.early.delete(sequence);
      this.lastInOrder = Math.max(this.lastInOrder, sequence);
      if (key) this.onKey(key);
    }
    if (this.early.size === 0) this.timer.stop();
    else if (!this.timer.running) this.timer.start(GAP_WAIT_MS);
  }
}
