/**
 * How far each phone's own experience can be trusted. A key or tone can be lost in a roam or a
 * crash, and the user is then wrong about the floor through no fault of the protocol.
 */
import type { TraceEvent } from '../../common/trace.ts';
import type { ToneName } from '../../media/tones.ts';
import type { Observer } from '../observer.ts';
import type { Station } from '../station.ts';
import type { User } from '../user.ts';
import type { World } from '../world.ts';

/** A tone may wait this long behind others. */
export const TONE_DELAY_MS = 1300;

export interface Witness {
  /** What its user believes of the floor must be so. */
  reliable: boolean;
  /** When it last roamed, or its call began, ended or changed hands at any router. */
  movedMs: number;
  /** It has been without its router while the mesh was in trouble, so its call may be lost. */
  stranded: boolean;
  releasedMs: number;
}

export class Witnesses implements Observer {
  private readonly witnesses = new Map<User, Witness>();

  constructor(private readonly world: World) {
    for (const user of world.users) {
      this.witnesses.set(user, {
        reliable: false,
        movedMs: 0,
        stranded: false,
        releasedMs: -Infinity,
      });
    }
  }

  of(user: User): Witness {
    return this.witnesses.get(user)!;
  }

  onKey(user: User, intent: 'push' | 'release'): void {
    if (intent === 'release') this.of(user).releasedMs = this.world.clock.nowMs;
  }

  onTone(user: User, tone: ToneName): void {
    if (tone === 'warning') return;
    const witness = this.of(user);
    // The lost tone does not say whether the phone is now idle or first in the queue.
    const ambiguous = tone === 'lost' || (tone === 'joined' && user.belief !== 'idle');
    const crossedKey = this.world.clock.nowMs - witness.releasedMs < TONE_DELAY_MS;
    witness.reliable = !ambiguous && !crossedKey && user.handset.path.loss === 0;
  }

  onRoam(user: User, from: Station): void {
    this.noteMoved(user);
    const { clock, connectivity } = this.world;
    if (clock.nowMs < connectivity.togetherSinceMs(from, user.station))
      this.of(user).stranded = true;
  }

  onCallOver(user: User): void {
    this.noteMoved(user);
  }

  onTrace(_station: Station, event: TraceEvent): void {
    if (event.kind !== 'state' || event.machine !== 'Call') return;
    const user = this.world.userNamed(event.user);
    if (user) this.noteMoved(user);
  }

  onExit(station: Station): void {
    for (const user of this.world.users) if (user.station === station) this.noteMoved(user);
    this.onAction();
  }

  onAction(): void {
    const { clock, connectivity, users } = this.world;
    for (const user of users) {
      if (user.belief === 'offline' || user.isServed) continue;
      const settledMs = connectivity.partOf(user.station)?.settledMs ?? Infinity;
      const servedFromAfar = this.world.stations.some(
        (station) =>
          station.has(user.name, 'active') &&
          connectivity.togetherSinceMs(station, user.station) <= clock.nowMs,
      );
      if (clock.nowMs < settledMs || !servedFromAfar) this.of(user).stranded = true;
    }
  }

  private noteMoved(user: User): void {
    const witness = this.of(user);
    witness.reliable = false;
    witness.movedMs = this.world.clock.nowMs;
  }
}
