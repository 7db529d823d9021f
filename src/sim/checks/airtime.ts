import type { HeardPacket } from '../clients/scripted-phone.ts';
import type { Observer } from '../world/observer.ts';
import type { Station } from '../world/station.ts';
import type { User, Utterance } from '../world/user.ts';

/** An unbroken run of one speaker's frames, all of which got past the speaker's router. */
export interface Spurt {
  readonly first: Utterance;
  last: Utterance;
}

/** Whose speech is on the air: it was seen on the wire, or another phone heard it. */
export class Airtime implements Observer {
  /** Each is told of each frame once, as the last of its spurt. */
  readonly listeners: ((spurt: Spurt) => void)[] = [];
  private readonly spurts = new Map<User, Spurt>();
  private readonly membership = new WeakMap<Utterance, Spurt>();

  latestSpurt(user: User): Spurt | undefined {
    return this.spurts.get(user);
  }

  /** Undefined for a frame that a later one overtook before either was seen. */
  spurtOf(utterance: Utterance): Spurt | undefined {
    return this.membership.get(utterance);
  }

  onVoiceSent(_station: Station, utterance: Utterance): void {
    this.note(utterance);
  }

  onHeard(_listener: User, _packet: HeardPacket, utterance: Utterance | undefined): void {
    if (utterance) this.note(utterance);
  }

  private note(utterance: Utterance): void {
    const { speaker, counter, atMs, station } = utterance;
    let spurt = this.spurts.get(speaker);
    if (spurt && counter <= spurt.last.counter) return;
    // A silent phone's counter stands still while its microphone is off, so go by the time.
    const follows =
      spurt?.last.station === station && atMs - spurt.last.atMs <= speaker.plan.packetMs;
    if (spurt && follows) spurt.last = utterance;
    else this.spurts.set(speaker, (spurt = { first: utterance, last: utterance }));
    this.membership.set(utterance, spurt);
    for (const listener of this.listeners) listener(spurt);
  }
}
