/**
 * Invariant 4: every waiting phone is granted by status, then priority, then order, or told why
 * not. Checked by keys and tones.
 */
import type { ToneName } from '../../media/tones.ts';
import { urgencyOf, type CallStatus } from '../../talk/floor/priority.ts';
import { statusRaisedBy, type UrgentRequest } from '../clients/key-commands.ts';
import type { Observer } from '../world/observer.ts';
import type { User } from '../world/user.ts';
import type { CheckContext } from './check-context.ts';
import { TONE_DELAY_MS } from './user-records.ts';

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

  constructor(private readonly context: CheckContext) {}

  onUrgentKey(user: User, urgent: UrgentRequest): void {
    const { world, records } = this.context;
    this.keyed = { user, atMs: world.clock.nowMs, status: statusRaisedBy(urgent) };
    const wait = this.waits.get(user);
    if (wait) wait.mostUrgency = records.of(user).peakUrgency;
  }

  onKey(user: User, intent: 'push' | 'release'): void {
    this.waits.delete(user);
    if (intent === 'release') return;
    const { world, records, results } = this.context;
    const ahead = world.peersOf(user).flatMap((other) => {
      const wait = this.waits.get(other);
      const sinceMs = world.connectivity.togetherSinceMs(user.router, other.router);
      const isAhead = wait?.queuedMs !== undefined && sinceMs <= wait.pushedMs;
      return isAhead ? [[other, wait] as const] : [];
    });
    const urgencies = this.urgenciesOf(user);
    const wait: Wait = { pushedMs: world.clock.nowMs, queuedMs: undefined, ahead, ...urgencies };
    this.waits.set(user, wait);

    // For all that a mistaken user knows, this key gave the floor up, which has no tone.
    if (!records.of(user).reliable) return;
    world.clock.after(user.answerPatienceMs - 1, () => {
      if (records.of(user).movedMs >= wait.pushedMs) return;
      const answered = this.waits.get(user) !== wait || wait.queuedMs !== undefined;
      results.check('fair-queue', answered, () => `${user.name} pushed, and heard no answer`);
    });
  }

  onTone(user: User, tone: ToneName): void {
    const { world, records } = this.context;
    const wait = this.waits.get(user);
    if (!wait || tone === 'joined' || tone === 'warning') return;
    if (tone === 'queued') {
      wait.queuedMs ??= world.clock.nowMs;
      // A place given out by another controller says nothing of the order.
      wait.ahead = wait.ahead.filter(
        ([other]) => world.connectivity.togetherSinceMs(user.router, other.router) <= wait.pushedMs,
      );
      return;
    }
    this.waits.delete(user);
    if (tone === 'granted' && records.of(user).movedMs < wait.pushedMs) {
      this.checkOrder(user, wait);
    }
  }

  onCallOver(user: User): void {
    this.waits.delete(user);
  }

  /** For when the healed mesh has had time to serve everyone. */
  checkAllServed(): void {
    const { records, results } = this.context;
    for (const [user, { pushedMs, queuedMs }] of this.waits) {
      // A place dies with the only router that knew of it, and then nobody can say so.
      const diedWithRouter = records.mayHaveLostCall(user) && records.of(user).movedMs >= pushedMs;
      if (queuedMs === undefined || diedWithRouter) continue;
      const what = `${user.name} was queued at ${queuedMs / 1000} s, and heard no more`;
      results.fail('fair-queue', what);
    }
    this.waits.clear();
  }

  private urgenciesOf(user: User): Pick<Wait, 'leastUrgency' | 'mostUrgency'> {
    const { keyed } = this;
    const { priority } = user.plan;
    const isKeyedNow = keyed?.user === user && keyed.atMs === this.context.world.clock.nowMs;
    return {
      leastUrgency: urgencyOf(isKeyedNow ? keyed.status : 'normal', priority),
      mostUrgency: this.context.records.of(user).peakUrgency,
    };
  }

  /** Those who had to be served first: as urgent and earlier, or more urgent and already waiting. */
  private waitersAheadOf(user: User, wait: Wait, grantedMs: number): Wait['ahead'] {
    const { world } = this.context;
    const earlier = wait.ahead.filter(([, other]) => other.leastUrgency >= wait.mostUrgency);
    const moreUrgent = world.peersOf(user).flatMap((peer) => {
      const other = this.waits.get(peer);
      if (!other || other.leastUrgency <= wait.mostUrgency) return [];
      const sinceMs = world.connectivity.togetherSinceMs(user.router, peer.router);
      const wasWaiting = (other.queuedMs ?? Infinity) <= grantedMs && sinceMs <= other.pushedMs;
      return wasWaiting ? [[peer, other] as const] : [];
    });
    return [...moreUrgent, ...earlier];
  }

  /**
   * A phone whose router is out of the controller's reach may be passed over, so the order binds
   * two phones in a settled part, and two at one router whatever happens to the mesh.
   */
  private checkOrder(user: User, wait: Wait): void {
    const { world, records, results } = this.context;
    const { queuedMs, pushedMs } = wait;
    const grantedMs = queuedMs === undefined ? pushedMs : world.clock.nowMs - TONE_DELAY_MS;
    for (const [other, itsWait] of this.waitersAheadOf(user, wait, grantedMs)) {
      const settled = world.connectivity.togetherSinceMs(user.router, other.router) <= grantedMs;
      if (!settled && other.router !== user.router) continue;
      // Its own tone may still be on its way.
      world.clock.after(TONE_DELAY_MS, () => {
        const { movedMs, reliable } = records.of(other);
        const passedOver =
          this.waits.get(other) === itsWait && reliable && movedMs < itsWait.pushedMs;
        results.check('fair-queue', !passedOver, () => {
          const why =
            itsWait.leastUrgency > wait.mostUrgency ? 'is more urgent' : 'was queued first';
          return `${user.name} was granted before ${other.name}, who ${why}`;
        });
      });
    }
  }
}
