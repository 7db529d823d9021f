/** The cost of a link that loses nothing. Shares of hellos are out of the same number. */
const CLEAN_COST = 256;
export const HIGHEST_COST = 64 * CLEAN_COST;

const HISTORY_HELLOS = 32;
/** A cost is advertised again only when it has moved by this factor. */
const HYSTERESIS = 1.3;

/**
 * Turns the hellos that each end misses into a cost: ETX to the fourth power. Plain ETX suits
 * traffic that is sent again, and would rate 20% loss each way (1.56) above a clean two-hop detour.
 * Repairing voice makes it late, so here a detour wins from about 8% loss.
 */
export class LinkCost {
  advertised = CLEAN_COST;

  /** One bit for each recent hello, set if it was missed. A new link starts with a clean record. */
  private missed = 0;
  private lastSequence: number | undefined;
  private theirShare = CLEAN_COST;

  /** How many of their recent hellos we received, out of 256. */
  get ourShare(): number {
    let received = HISTORY_HELLOS;
    for (let bits = this.missed; bits !== 0; bits >>>= 1) received -= bits & 1;
    return (received * CLEAN_COST) / HISTORY_HELLOS;
  }

  /** `theirShare` is what the hello says of ours. Returns true if `advertised` changed. */
  noteHello(sequence: number, theirShare: number | undefined): boolean {
    const advance = sequence - (this.lastSequence ?? sequence - 1);
    if (advance > 0) {
      this.lastSequence = sequence;
      for (let gap = Math.min(advance - 1, HISTORY_HELLOS); gap > 0; gap--) {
        this.missed = (this.missed << 1) | 1;
      }
      this.missed <<= 1;
      if (theirShare !== undefined) this.theirShare = Math.min(theirShare, CLEAN_COST);
    } else if (advance > -HISTORY_HELLOS) {
      this.missed &= ~(1 << -advance);
    }
    const isClean = this.missed === 0 && this.theirShare === CLEAN_COST;
    return this.advertise(isClean ? CLEAN_COST : this.measure());
  }

  private measure(): number {
    const etx = (CLEAN_COST * CLEAN_COST) / (this.ourShare * this.theirShare);
    const squared = etx * etx;
    return Math.min(Math.round(CLEAN_COST * squared * squared), HIGHEST_COST);
  }

  private advertise(cost: number): boolean {
    const moved = cost > this.advertised * HYSTERESIS || cost * HYSTERESIS < this.advertised;
    const recovered = cost === CLEAN_COST && this.advertised !== CLEAN_COST;
    if (moved || recovered) this.advertised = cost;
    return moved || recovered;
  }
}
