/**
 * Invariant 4: every waiting phone is granted by status, then priority, then order, or told why
 * not. Judged by keys and tones.
 */
import type { ToneName } from '../../media/tones.ts';
import { urgencyOf, type CallStatus } from '../../talk/floor/priority.ts';
import { statusRaisedBy, type Urgent } from '../clients/key-commands.ts';
import type { Observer } from '../world/observer.ts';
import type { User } from '../world/user.ts';
import type { Evidence } from './check-context.ts';
import { TONE_DELAY_MS } from './witnesses.ts';

interface Wait {
  readonly pushedMs: number;
  /** Its urgency lies between these: a status that it raised earlier may or may not still stand. */
  readonly leastUrgency: number;
  mostUrgency: number;
  /** When it heard that it has a place. */
  queuedMs: number | undefined;
  /** Those who had their places before it pushed, in the same settled part. */
  ahead: readonly (readonly [User, Wait])[];
}

export class FairQueue implements Observer {
  private readonly waits = new Map<User, Wait>();
  private keyed: { user: User; atMs: number; status: CallStatus } | undefined;

  constructor(private readonly evidence: Evidence) {}

  onUrgentKey(user: User, urgent: Urgent): void {
    const { world, witnesses } = this.evidence;
    this.keyed = { user, atMs: world.clock.nowMs, status: statusRaisedBy(urgent) };
    const wait = this.waits.get(user);
    if (wait) wait.mostUrgency = witnesses.of(user).peakUrgency;
  }

  onKey(user: User, intent: 'push' | 'release'): void {
    this.waits.delete(user);
    if (intent === 'release') return;
    const { world, witnesses, verdicts } = this.evidence;
    const ahead = world.peersOf(user).flatMap((other) => {
      const wait = this.waits.get(other);
      const sinceMs = world.connectivity.togetherSinceMs(user.station, other.station);
      const isAhead = wait?.queuedMs !== undefined && sinceMs <= wait.pushedMs;
      return isAhead ? [[other, wait] as const] : [];
    });
    const urgencies = this.urgenciesOf(user);
    const wait: Wait = { pushedMs: world.clock.nowMs, queuedMs: undefined, ahead, ...urgencies };
    this.waits.set(user, wait);

    // For all that a mistaken user knows, this key gave the floor up, which has no tone.
    if (!witnesses.of(user).reliable) return;
    world.clock.after(user.answerPatienceMs - 1, () => {
      if (witnesses.of(user).movedMs >= wait.pushedMs) return;
      const answered = this.waits.get(user) !== wait || wait.queuedMs !== undefined;
      verdicts.judge('fair-queue', answered, () => `${user.name} pushed, and heard no answer`);
    });
  }

  onTone(user: User, tone: ToneName): void {
    const { world, witnesses } = this.evidence;
    const wait = this.waits.get(user);
    if (!wait || tone === 'joined' || tone === 'warning') return;
    if (tone === 'queued') {
      wait.queuedMs ??= world.clock.nowMs;
      // A place given out by another controller says nothing of the order.
      wait.ahead = wait.ahead.filter(
        ([other]) =>
          world.connectivity.togetherSinceMs(user.station, other.station) <= wait.pushedMs,
      );
      return;
    }
    this.waits.delete(user);
    if (tone === 'granted' && witnesses.of(user).movedMs < wait.pushedMs) {
      this.judgeOrder(user, wait);
    }
  }

  onCallOver(user: User): void {
    this.waits.delete(user);
  }

  /** For when the healed mesh has had time to serve everyone. */
  demandAllServed(): void {
    const { witnesses, verdicts } = this.evidence;
    for (const [user, { pushedMs, queuedMs }] of this.waits) {
      // A place dies with the only router that knew of it, and then nobody can say so.
      const diedWithRouter =
        witnesses.mayHaveLostCall(user) && witnesses.of(user).movedMs >= pushedMs;
      if (queuedMs === undefined || diedWithRouter) continue;
      const what = `${user.name} was queued at ${queuedMs / 1000} s, and heard no more`;
      verdicts.fail('fair-queue', what);
    }
    this.waits.clear();
  }

  private urgenciesOf(user: User): Pick<Wait, 'leastUrgency' | 'mostUrgency'> {
    const { keyed } = this;
    const { priority } = user.plan;
    const isKeyedNow = keyed?.user === user && keyed.atMs === this.evidence.world.clock.nowMs;
    return {
      leastUrgency: urgencyOf(isKeyedNow ? keyed.status : 'normal', priority),
      mostUrgency: this.evidence.witnesses.of(user).peakUrgency,
    };
  }

  /** Those who had to be served first: as urgent and earlier, or more urgent and already waiting. */
  private seniorsOf(user: User, wait: Wait, grantedMs: number): Wait['ahead'] {
    const { world } = this.evidence;
    const earlier = wait.ahead.filter(([, other]) => other.leastUrgency >= wait.mostUrgency);
    const moreUrgent = world.peersOf(user).flatMap((peer) => {
      const other = this.waits.get(peer);
      if (!other || other.leastUrgency <= wait.mostUrgency) return [];
      const sinceMs = world.connectivity.togetherSinceMs(user.station, peer.station);
      const wasWaiting = (other.queuedMs ?? Infinity) <= grantedMs && sinceMs <= other.pushedMs;
      return wasWaiting ? [[peer, other] as const] : [];
    });
    return [...moreUrgent, ...earlier];
  }

  /**
   * A phone whose router is out of the controller's reach may be passed over, so the order binds
   * two phones in a settled part, and two at one router whatever happens to the mesh.
   */
  private judgeOrder(user: User, wait: Wait): void {
    const { world, witnesses, verdicts } = this.evidence;
    const { queuedMs, pushedMs } = wait;
    const grantedMs = queuedMs === undefined ? pushedMs : world.clock.nowMs - TONE_DELAY_MS;
    for (const [other, itsWait] of this.seniorsOf(user, wait, grantedMs)) {
      const settled = world.connectivity.togetherSinceMs(user.station, other.station) <= grantedMs;
      if (!settled && other.station !== user.station) continue;
      // Its own tone may still be on its way.
      world.clock.after(TONE_DELAY_MS, () => {
        const { movedMs, reliable } = witnesses.of(other);
        const passedOver =
          this.waits.get(other) === itsWait && reliable && movedMs < itsWait.pushedMs;
        verdicts.judge('fair-queue', !passedOver, () => {
          const why =
            itsWait.leastUrgency > wait.mostUrgency ? 'is more urgent' : 'was queued first';
          return `${user.name} was granted before ${other.name}, who ${why}`;
        });
      });
    }
  }
}
