/** A turn that has sent nothing for this long, not even a quiet frame, is over or out of reach. */
export const TURN_TIMEOUT_MS = 500;

/**
 * Which of two turns keeps the floor: the later grant, then the higher participant id. Listeners
 * and the controller apply the same rule, so in a merge a listener changes talker once at most.
 */
export function outranks(turn: number, talker: number, otherTurn: number, other: number): boolean {
  return turn === otherTurn ? talker > other : turn > otherTurn;
}

/** Lets one talker through at a time, whatever arrives. */
export class Ear {
  turn = 0;
  private talker = 0;
  private heardMs = 0;

  /** Hot. */
  admits(turn: number, talker: number, nowMs: number): boolean {
    if (turn !== this.turn || talker !== this.talker) {
      const busy = nowMs - this.heardMs < TURN_TIMEOUT_MS;
      if (busy && !outranks(turn, talker, this.turn, this.talker)) return false;
      this.turn = turn;
      this.talker = talker;
    }
    this.heardMs = nowMs;
    return true;
  }
}
