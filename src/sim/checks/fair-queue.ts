/** Invariant 4: every waiting phone is granted in order, or told why not. Judged by keys and tones. */
import type { ToneName } from '../../media/tones.ts';
import type { Observer } from '../observer.ts';
import { ANSWER_PATIENCE_MS, type User } from '../user.ts';
import type { Evidence } from './checks.ts';
import { TONE_DELAY_MS } from './witnesses.ts';

interface Wait {
  readonly pushedMs: number;
  /** When it heard that it has a place. */
  queuedMs: number | undefined;
  /** Those who had their places before it pushed, in the same settled part. */
  ahead: readonly (readonly [User, Wait])[];
}

export class FairQueue implements Observer {
  private readonly waits = new Map<User, Wait>();

  constructor(private readonly evidence: Evidence) {}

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
    const wait: Wait = { pushedMs: world.clock.nowMs, queuedMs: undefined, ahead };
    this.waits.set(user, wait);

    // For all that a mistaken user knows, this key gave the floor up, which has no tone.
    if (!witnesses.of(user).reliable) return;
    world.clock.after(ANSWER_PATIENCE_MS - 1, () => {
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

  /**
   * A phone whose router is out of the controller's reach may be passed over, so the order binds
   * two phones in a settled part, and two at one router whatever happens to the mesh.
   */
  private judgeOrder(user: User, { ahead, queuedMs, pushedMs }: Wait): void {
    const { world, witnesses, verdicts } = this.evidence;
    const grantedMs = queuedMs === undefined ? pushedMs : world.clock.nowMs - TONE_DELAY_MS;
    for (const [other, itsWait] of ahead) {
      const settled = world.connectivity.togetherSinceMs(user.station, other.station) <= grantedMs;
      if (!settled && other.station !== user.station) continue;
      // Its own tone may still be on its way.
      world.clock.after(TONE_DELAY_MS, () => {
        const { movedMs, reliable } = witnesses.of(other);
        const passedOver =
          this.waits.get(other) === itsWait && reliable && movedMs < itsWait.pushedMs;
        verdicts.judge('fair-queue', !passedOver, () => {
          return `${user.name} was granted before ${other.name}, who was queued first`;
        });
      });
    }
  }
}
