import { outranks, type Contender } from '../floor/priority.ts';

/** A turn that has sent nothing for this long, not even a quiet frame, is over or out of reach. */
export const TURN_TIMEOUT_MS = 500;

interface HeardTurn extends Contender {
  rank: number;
  heardMs: number;
  ended: boolean;
}

/** Lets one talker through at a time, whatever arrives. */
export class TalkerSelector {
  highestTurn = 0;
  private current: HeardTurn | undefined;
  /** The turns that we left within the time-out. Their stragglers must not win us back. */
  private left: HeardTurn[] = [];

  /** Hot. */
  admits(frame: Contender, nowMs: number): boolean {
    const { current } = this;
    if (current !== undefined && !current.ended && isSameTurn(frame, current)) {
      current.rank = frame.rank;
      current.heardMs = nowMs;
      return true;
    }
    return this.switchTo(frame, nowMs);
  }

  /** True if that ends the turn that we follow. */
  noteEnd(frame: Contender): boolean {
    const { current } = this;
    if (current === undefined || current.ended || !isSameTurn(frame, current)) return false;
    current.ended = true;
    return true;
  }

  private switchTo(frame: Contender, nowMs: number): boolean {
    const { current } = this;
    const isRecent = (turn: HeardTurn): boolean => nowMs - turn.heardMs < TURN_TIMEOUT_MS;
    const recent = (current ? [...this.left, current] : this.left).filter(isRecent);
    if (recent.some((turn) => isSameTurn(frame, turn))) return false;
    if (current && isRecent(current)) {
      const succeeds = current.ended && frame.turn > current.turn;
      if (!succeeds && !outranks(frame, current)) return false;
    }
    const { rank, turn, talker } = frame;
    this.left = recent;
    this.current = { rank, turn, talker, heardMs: nowMs, ended: false };
    this.highestTurn = Math.max(this.highestTurn, turn);
    return true;
  }
}

function isSameTurn(a: Contender, b: Contender): boolean {
  return a.turn === b.turn && a.talker === b.talker;
}
