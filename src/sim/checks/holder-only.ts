/** Invariant 1: only a floor holder's voice enters the mesh. Most microphones are always open. */
import type { TraceEvent } from '../../common/trace.ts';
import type { HeardPacket } from '../clients/scripted-phone.ts';
import type { Observer } from '../world/observer.ts';
import type { SimRouter } from '../world/sim-router.ts';
import type { User, SpokenFrame } from '../world/user.ts';
import type { CheckContext } from './check-context.ts';
import type { Talkspurt } from './talkspurts.ts';
import { TONE_DELAY_MS } from './user-records.ts';

/** A frame may wait 20 ms for company, and is then sent again on request for 150 ms. */
const LINGER_MS = 170;

export class HolderOnly implements Observer {
  private readonly everGranted = new Set<string>();
  /** When each user last lost the right to speak, by `router/user`. */
  private readonly endedMs = new Map<string, number>();

  constructor(private readonly context: CheckContext) {
    context.talkspurts.listeners.push((spurt) => this.checkByPhone(spurt));
  }

  onTrace(router: SimRouter, event: TraceEvent): void {
    if (event.kind !== 'state') return;
    const endsTurn = event.machine === 'Floor' && event.from === 'talking';
    const endsCall = event.machine === 'Call' && (event.to === 'moved' || event.to === 'ended');
    if (endsTurn || endsCall) {
      this.endedMs.set(`${router.name}/${event.user}`, this.context.world.clock.nowMs);
    }
    if (event.machine !== 'Floor' || event.to !== 'talking') return;
    // From idle, it is a turn that came with a roaming phone.
    if (event.from !== 'idle') this.everGranted.add(event.user);
  }

  /** This much holds even for a phone that has lost track of the floor. */
  onVoiceSent(router: SimRouter, { speaker, atMs }: SpokenFrame): void {
    const { name } = speaker;
    const hasTurn = router.has(name, 'talking') && this.everGranted.has(name);
    const endedMs = this.endedMs.get(`${router.name}/${name}`) ?? -Infinity;
    const lingers = atMs <= endedMs && this.context.world.clock.nowMs - endedMs <= LINGER_MS;
    const holds = hasTurn || lingers || (speaker.isDuplex && router.serves(name, speaker.group));
    this.check(holds, () => `${router.name} sent the voice of ${name}, who has no turn there`);
  }

  onHeard(listener: User, _packet: HeardPacket, spoken: SpokenFrame | undefined): void {
    if (!spoken) return;
    const { records } = this.context;
    const { speaker } = spoken;
    // The first frames of a call are spoken before its group is known here.
    const isOwnGroup = spoken.group === listener.group || speaker.group === listener.group;
    const isWanted = isOwnGroup || records.of(listener).scanned.has(spoken.group);
    const holds = isWanted && (speaker !== listener || records.isPlayback(listener, spoken));
    this.check(holds, () => `${listener.name} heard ${speaker.name} of group ${spoken.group}`);
  }

  /** By the keys that the speaker pressed and the tones that they heard, and nothing else. */
  private checkByPhone({ first, last }: Talkspurt): void {
    const { speaker } = last;
    const { name, belief } = speaker;
    if (speaker.isDuplex) return;
    const { reliable, pushedMs, releasedMs } = this.context.records.of(speaker);
    if (pushedMs < 0) return this.check(false, () => `${name} is on the air unasked`);
    if (!reliable || belief === 'talking') return;
    if (belief === 'idle') {
      if (last.atMs > Math.max(releasedMs, pushedMs)) this.checkRelease(speaker, releasedMs);
    } else {
      // A subscriber may speak as soon as it has asked, and is answered once somebody listens.
      const limitMs = speaker.plan.subscriber ? speaker.answerPatienceMs : TONE_DELAY_MS;
      const holds = last.atMs - Math.max(first.atMs, pushedMs) <= limitMs;
      this.check(holds, () => `${name} is on the air, and has heard no grant`);
    }
  }

  /** The key does nothing just after the floor was taken away, and that tone may be on its way. */
  private checkRelease(speaker: User, releasedMs: number): void {
    const { world, records } = this.context;
    world.clock.after(Math.max(releasedMs + TONE_DELAY_MS - world.clock.nowMs, 0), () => {
      const wasBlocked = records.of(speaker).lostMs >= releasedMs;
      this.check(wasBlocked, () => `${speaker.name} is on the air after giving the floor up`);
    });
  }

  private check(holds: boolean, describeBreach: () => string): void {
    this.context.results.check('holder-only', holds, describeBreach);
  }
}
