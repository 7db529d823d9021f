/** Invariant 1: only a floor holder's voice enters the mesh. Most microphones are always open. */
import type { TraceEvent } from '../../common/trace.ts';
import type { Observer } from '../observer.ts';
import type { HeardPacket } from '../scripted-phone.ts';
import type { Station } from '../station.ts';
import type { User, Utterance } from '../user.ts';
import type { Spurt } from './airtime.ts';
import type { Evidence } from './checks.ts';
import { TONE_DELAY_MS } from './witnesses.ts';

export class HolderOnly implements Observer {
  private readonly everGranted = new Set<string>();

  constructor(private readonly evidence: Evidence) {
    evidence.airtime.listeners.push((spurt) => this.judgeByPhone(spurt));
  }

  onTrace(_station: Station, event: TraceEvent): void {
    if (event.kind !== 'state' || event.machine !== 'Floor' || event.to !== 'talking') return;
    // From idle, it is a turn that came with a roaming phone.
    if (event.from !== 'idle') this.everGranted.add(event.user);
  }

  /** This much holds even for a phone that has lost track of the floor. */
  onVoiceSent(station: Station, { speaker: { name } }: Utterance): void {
    const holds = station.has(name, 'talking') && this.everGranted.has(name);
    this.judge(holds, () => `${station.name} sent the voice of ${name}, who has no turn there`);
  }

  onHeard(listener: User, _packet: HeardPacket, utterance: Utterance | undefined): void {
    if (!utterance) return;
    const { speaker } = utterance;
    const holds = speaker !== listener && speaker.group === listener.group;
    this.judge(holds, () => `${listener.name} heard ${speaker.name} of group ${speaker.group}`);
  }

  /** By the keys that the speaker pressed and the tones that they heard, and nothing else. */
  private judgeByPhone({ first, last }: Spurt): void {
    const { speaker } = last;
    const { name, belief } = speaker;
    const { reliable, pushedMs, releasedMs } = this.evidence.witnesses.of(speaker);
    if (pushedMs < 0) return this.judge(false, () => `${name} is on the air unasked`);
    if (!reliable || belief === 'talking') return;
    if (belief === 'idle') {
      const holds = last.atMs <= Math.max(releasedMs, pushedMs);
      this.judge(holds, () => `${name} is on the air after giving the floor up`);
    } else {
      const holds = last.atMs - Math.max(first.atMs, pushedMs) <= TONE_DELAY_MS;
      this.judge(holds, () => `${name} is on the air, and has heard no grant`);
    }
  }

  private judge(holds: boolean, describeBreach: () => string): void {
    this.evidence.verdicts.judge('holder-only', holds, describeBreach);
  }
}
