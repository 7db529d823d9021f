/** A power of two. Only datagrams this many counts apart can be mistaken for one another. */
const SLOTS = 256;
/** A datagram held back while this many others were sent is no longer news. */
export const REPLAY_AGE_LIMIT = 8192;

/**
 * Accepts each counter at most once. Each slot holds the highest counter seen with its low bits,
 * so unlike a bitmap it needs no shifting, and suits a lane that sees few of the sender's counts.
 */
export class ReplayWindow {
  private readonly slots = new Int32Array(SLOTS);
  private highest: number;

  /** Only counters above `floor` are accepted. */
  constructor(floor: number) {
    this.slots.fill(floor);
    this.highest = floor;
  }

  accept(counter: number): boolean {
    const slot = counter & (SLOTS - 1);
    if (counter <= this.slots[slot]! || counter <= this.highest - REPLAY_AGE_LIMIT) return false;
    this.slots[slot] = counter;
    if (counter > this.highest) this.highest = counter;
    return true;
  }
}
