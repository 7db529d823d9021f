import type { HeardPacket } from '../clients/scripted-phone.ts';
import type { Observer } from '../world/observer.ts';
import type { SimRouter } from '../world/sim-router.ts';
import type { User, SpokenFrame } from '../world/user.ts';

/** An unbroken run of one speaker's frames, all of which got past the speaker's router. */
export interface Talkspurt {
  readonly first: SpokenFrame;
  last: SpokenFrame;
}

/** Whose speech got into the mesh: it was seen on the wire, or another phone heard it. */
export class Talkspurts implements Observer {
  /** Each is told of each frame once, as the last of its spurt. */
  readonly listeners: ((spurt: Talkspurt) => void)[] = [];
  private readonly spurts = new Map<User, Talkspurt>();
  private readonly membership = new WeakMap<SpokenFrame, Talkspurt>();

  latestSpurt(user: User): Talkspurt | undefined {
    return this.spurts.get(user);
  }

  /** Undefined for a frame that a later one overtook before either was seen. */
  spurtOf(spoken: SpokenFrame): Talkspurt | undefined {
    return this.membership.get(spoken);
  }

  onVoiceSent(_router: SimRouter, spoken: SpokenFrame): void {
    this.note(spoken);
  }

  onHeard(_listener: User, _packet: HeardPacket, spoken: SpokenFrame | undefined): void {
    if (spoken) this.note(spoken);
  }

  private note(spoken: SpokenFrame): void {
    const { speaker, counter, atMs, router } = spoken;
    let spurt = this.spurts.get(speaker);
    if (spurt && counter <= spurt.last.counter) return;
    // A silent phone's counter stands still while its microphone is off, so go by the time.
    const follows =
      spurt?.last.router === router && atMs - spurt.last.atMs <= speaker.plan.packetMs;
    if (spurt && follows) spurt.last = spoken;
    else this.spurts.set(speaker, (spurt = { first: spoken, last: spoken }));
    this.membership.set(spoken, spurt);
    for (const listener of this.listeners) listener(spurt);
  }
}
