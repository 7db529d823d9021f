/**
 * Decides which voice to give up when the CPU cannot serve it all. Packets then queue in the
 * kernel, which would delay all of them and lose any. While the CPU has no rest, there are two rules:
 *
 * - Speech that has waited too long is dropped, unless it is an emergency's.
 * - While emergency voice passes through, other voice is neither taken nor played. This does not
 *   wait for proof that anything is late, since the proof would be the emergency's own voice.
 */
import type { Context } from '../../common/context.ts';
import type { Timer } from '../../host/host.ts';
import type { AudioCodec } from '../../media/opus.ts';
import type { Participant } from '../../talk/api.ts';
import { EMERGENCY_URGENCY, type CallStatus } from '../../talk/floor/priority.ts';

/** Long enough for a clock that counts whole milliseconds. */
const SAMPLE_MS = 100;
const OVERLOADED_PERCENT = 92;
/** A single stall is over sooner, and what it left behind is soon worked off. */
const OVERLOADED_SAMPLES = 4;
/** Shedding ends the overload, so only trying again shows whether it is still needed. */
const SHEDDING_MS = 2000;
const LATE_MS = 200;
/** After a pause or a step back of this length, a talker's timestamps start afresh. */
const BREAK_MS = 1000;
/** Dropping speech works a backlog off. A lag that stays for this long is a slip of the timestamps. */
const SLIP_AFTER_MS = 500;
const STEADY_LAG_MS = 40;

export class LoadShedder {
  /** Whether voice gives way to an emergency. */
  isShedding = false;

  private sampledMs = 0;
  private sampledBusyMs = 0;
  private busySamples = 0;
  /** By group, as of the last sample: looking one up would cost more than shedding saves. */
  private readonly statuses = new Map<number, CallStatus>();
  private readonly sheddingTimer: Timer;

  constructor(
    private readonly context: Context,
    private readonly statusOf: (group: number) => CallStatus,
  ) {
    this.sheddingTimer = context.host.timer(() => (this.isShedding = false));
  }

  /** Whether a frame of this rank is to be played to `listener`. Hot. */
  plays(rank: number, listener: Participant): boolean {
    if (rank < EMERGENCY_URGENCY) return !this.isShedding || this.spares(listener);
    this.sample();
    if (this.busySamples >= OVERLOADED_SAMPLES) this.shed();
    return true;
  }

  /** Whether a packet of `talker`'s, whose timestamp `lag` is to follow, goes to its group. Hot. */
  takes(talker: Participant, lag: Lag, timestamp: number, codec: AudioCodec): boolean {
    this.sample();
    // Nothing of ours held it up if we have had time to rest. The radio may have.
    const waitedMs = lag.note(this.context.host.nowMs(), timestamp, codec, this.busySamples > 0);
    if (this.busySamples < OVERLOADED_SAMPLES) return !this.isShedding || this.spares(talker);
    if (this.isEmergency(talker.group)) {
      this.shed();
      return true;
    }
    if (this.isShedding) return this.spares(talker);
    if (waitedMs > LATE_MS) this.context.counters.add('overload_late');
    return waitedMs <= LATE_MS;
  }

  stop(): void {
    this.sheddingTimer.stop();
  }

  /** Counts the frame if not. */
  private spares({ group }: Participant): boolean {
    if (this.isEmergency(group)) return true;
    this.context.counters.add('overload_shed');
    return false;
  }

  private isEmergency(group: number): boolean {
    if (!this.statuses.has(group)) this.statuses.set(group, this.statusOf(group));
    return this.statuses.get(group) === 'emergency';
  }

  private shed(): void {
    if (this.isShedding) return;
    this.isShedding = true;
    this.sheddingTimer.start(SHEDDING_MS);
  }

  /** Hot. */
  private sample(): void {
    const { host } = this.context;
    const elapsedMs = host.nowMs() - this.sampledMs;
    if (elapsedMs < SAMPLE_MS) return;
    const workedMs = host.busyMs() - this.sampledBusyMs;
    const isBusy = 100 * workedMs >= OVERLOADED_PERCENT * elapsedMs;
    this.busySamples = isBusy ? this.busySamples + 1 : 0;
    this.sampledMs += elapsedMs;
    this.sampledBusyMs += workedMs;
    this.statuses.clear();
  }
}

/** How far a talker's packets have fallen behind their own timestamps. */
export class Lag {
  private lagMs = 0;
  private arrivedMs = 0;
  private timestamp = 0;
  /** The lag has been near `steadyMs` since then. */
  private steadySinceMs = 0;
  private steadyMs = 0;

  /** Unless `mayHaveQueued`, this packet counts as punctual. Hot. */
  note(nowMs: number, timestamp: number, codec: AudioCodec, mayHaveQueued: boolean): number {
    const elapsedMs = nowMs - this.arrivedMs;
    const spokenMs = (((timestamp - this.timestamp) | 0) / codec.ticksPerMs) | 0;
    const followsOn = elapsedMs < BREAK_MS && spokenMs > -BREAK_MS;
    this.lagMs = mayHaveQueued && followsOn ? Math.max(this.lagMs + elapsedMs - spokenMs, 0) : 0;
    if (this.lagMs > LATE_MS) this.forgiveSlip(nowMs);
    else this.steadyMs = 0;
    this.arrivedMs = nowMs;
    this.timestamp = timestamp;
    return this.lagMs;
  }

  private forgiveSlip(nowMs: number): void {
    if (Math.abs(this.lagMs - this.steadyMs) > STEADY_LAG_MS) {
      this.steadyMs = this.lagMs;
      this.steadySinceMs = nowMs;
    } else if (nowMs - this.steadySinceMs >= SLIP_AFTER_MS) {
      this.lagMs = 0;
    }
  }
}
