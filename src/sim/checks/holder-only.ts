/** Invariant 1: only a floor holder's voice enters the mesh. Most microphones are always open. */
import type { TraceEvent } from '../../common/trace.ts';
import type { HeardPacket } from '../clients/scripted-phone.ts';
import type { Observer } from '../world/observer.ts';
import type { Station } from '../world/station.ts';
import type { User, Utterance } from '../world/user.ts';
import type { Spurt } from './airtime.ts';
import type { Evidence } from './check-context.ts';
import { TONE_DELAY_MS } from './witnesses.ts';

/** A frame may wait 20 ms for company, and is then sent again on request for 150 ms. */
const LINGER_MS = 170;

export class HolderOnly implements Observer {
  private readonly everGranted = new Set<string>();
  /** When each user last lost the right to speak, by `router/user`. */
  private readonly endedMs = new Map<string, number>();

  constructor(private readonly evidence: Evidence) {
    evidence.airtime.listeners.push((spurt) => this.judgeByPhone(spurt));
  }

  onTrace(station: Station, event: TraceEvent): void {
    if (event.kind !== 'state') return;
    const endsTurn = event.machine === 'Floor' && event.from === 'talking';
    const endsCall = event.machine === 'Call' && (event.to === 'moved' || event.to === 'ended');
    if (endsTurn || endsCall) {
      this.endedMs.set(`${station.name}/${event.user}`, this.evidence.world.clock.nowMs);
    }
    if (event.machine !== 'Floor' || event.to !== 'talking') return;
    // From idle, it is a turn that came with a roaming phone.
    if (event.from !== 'idle') this.everGranted.add(event.user);
  }

  /** This much holds even for a phone that has lost track of the floor. */
  onVoiceSent(station: Station, { speaker, atMs }: Utterance): void {
    const { name } = speaker;
    const hasTurn = station.has(name, 'talking') && this.everGranted.has(name);
    const endedMs = this.endedMs.get(`${station.name}/${name}`) ?? -Infinity;
    const lingers = atMs <= endedMs && this.evidence.world.clock.nowMs - endedMs <= LINGER_MS;
    const holds = hasTurn || lingers || (speaker.isDuplex && station.serves(name, speaker.group));
    this.judge(holds, () => `${station.name} sent the voice of ${name}, who has no turn there`);
  }

  onHeard(listener: User, _packet: HeardPacket, utterance: Utterance | undefined): void {
    if (!utterance) return;
    const { witnesses } = this.evidence;
    const { speaker } = utterance;
    // The first frames of a call are spoken before its group is known here.
    const isOwnGroup = utterance.group === listener.group || speaker.group === listener.group;
    const isWanted = isOwnGroup || witnesses.of(listener).scanned.has(utterance.group);
    const holds = isWanted && (speaker !== listener || witnesses.isPlayback(listener, utterance));
    this.judge(holds, () => `${listener.name} heard ${speaker.name} of group ${utterance.group}`);
  }

  /** By the keys that the speaker pressed and the tones that they heard, and nothing else. */
  private judgeByPhone({ first, last }: Spurt): void {
    const { speaker } = last;
    const { name, belief } = speaker;
    if (speaker.isDuplex) return;
    const { reliable, pushedMs, releasedMs } = this.evidence.witnesses.of(speaker);
    if (pushedMs < 0) return this.judge(false, () => `${name} is on the air unasked`);
    if (!reliable || belief === 'talking') return;
    if (belief === 'idle') {
      if (last.atMs > Math.max(releasedMs, pushedMs)) this.judgeRelease(speaker, releasedMs);
    } else {
      // A subscriber may speak as soon as it has asked, and is answered once somebody listens.
      const limitMs = speaker.plan.subscriber ? speaker.answerPatienceMs : TONE_DELAY_MS;
      const holds = last.atMs - Math.max(first.atMs, pushedMs) <= limitMs;
      this.judge(holds, () => `${name} is on the air, and has heard no grant`);
    }
  }

  /** The key does nothing just after the floor was taken away, and that tone may be on its way. */
  private judgeRelease(speaker: User, releasedMs: number): void {
    const { world, witnesses } = this.evidence;
    world.clock.after(Math.max(releasedMs + TONE_DELAY_MS - world.clock.nowMs, 0), () => {
      const wasBlocked = witnesses.of(speaker).lostMs >= releasedMs;
      this.judge(wasBlocked, () => `${speaker.name} is on the air after giving the floor up`);
    });
  }

  private judge(holds: boolean, describeBreach: () => string): void {
    this.evidence.verdicts.judge('holder-only', holds, describeBreach);
  }
}
