import type { Host, Timer } from '../../host/host.ts';
import type { Probe } from '../wire.ts';

const PROBE_INTERVAL_MS = 8;
const LAST_REPLY_MARGIN_MS = 15;
const ROUND_TRIP_SAMPLES = 4;
const LONGEST_ROUND_TRIP_MS = 2000;

export interface ProbeEvents {
  send(probe: Probe): void;
  /** Every probe of a run went unanswered. */
  onSilence(): void;
}

/**
 * Like BFD's demand mode (RFC 5880), checks a link with a rapid run of probes that ends at the
 * first answer. It counts probes rather than time, so a stall of our own process is not blamed on
 * the link.
 */
export class LivenessProber {
  /** Counts the runs. */
  run = 0;

  private probesLeft = 0;
  private readonly roundTripsMs: number[] = [];
  private readonly timer: Timer;

  constructor(
    private readonly host: Host,
    private readonly events: ProbeEvents,
  ) {
    this.timer = host.timer(() => this.proceed());
  }

  /** The least of the last few, as a busy neighbour only ever adds to it. */
  get roundTripMs(): number {
    return this.roundTripsMs.length === 0 ? 0 : Math.min(...this.roundTripsMs);
  }

  /** Does nothing while a run is under way. */
  start(probes: number): void {
    if (this.timer.running) return;
    this.run++;
    this.probesLeft = probes;
    // A healthy link answers the first probe before a second is sent.
    this.probe(this.roundTripMs + PROBE_INTERVAL_MS);
  }

  noteReply(reply: Probe): void {
    const roundTripMs = (this.host.nowMs() - reply.sentMs) >>> 0;
    this.roundTripsMs.push(Math.min(roundTripMs, LONGEST_ROUND_TRIP_MS));
    if (this.roundTripsMs.length > ROUND_TRIP_SAMPLES) this.roundTripsMs.shift();
    this.stop();
  }

  stop(): void {
    this.timer.stop();
  }

  private proceed(): void {
    if (this.probesLeft === 0) this.events.onSilence();
    else if (this.probesLeft === 1) this.probe(this.roundTripMs + LAST_REPLY_MARGIN_MS);
    else this.probe(PROBE_INTERVAL_MS);
  }

  private probe(waitMs: number): void {
    this.probesLeft--;
    this.timer.start(waitMs);
    this.events.send({ run: this.run, sentMs: this.host.nowMs() >>> 0 });
  }
}
