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

/** A router clears a call that has been silent for 45 s. */
const ABSENCE_LIMIT_MS = 40_000;
/** A call that has just begun, moved or asked for the floor may not have been copied yet. */
const COPYING_MS = 1000;

export interface Witness {
  /** What its user believes of the floor must be so. */
  reliable: boolean;
  /** When it last roamed, or its call began, ended or changed hands at any router. */
  movedMs: number;
  /** When it was first without its router while the mesh was in trouble. */
  strandedMs: number;
  pushedMs: number;
  releasedMs: number;
}

export class Witnesses implements Observer {
  private readonly witnesses = new Map<User, Witness>();
  private exits = 0;
  /** Those whose router went down with, perhaps, the only copy of their call. */
  private readonly uncopied = new Set<User>();

  constructor(private readonly world: World) {
    for (const user of world.users) {
      this.witnesses.set(user, {
        reliable: false,
        movedMs: 0,
        strandedMs: Infinity,
        pushedMs: -Infinity,
        releasedMs: -Infinity,
      });
    }
  }

  of(user: User): Witness {
    return this.witnesses.get(user)!;
  }

  /** A call must outlive any one router, if that had neighbours to leave it with. */
  mayHaveLostCall(user: User): boolean {
    const { strandedMs } = this.of(user);
    if (strandedMs === Infinity) return false;
    const longAway = this.world.scenario.durationMs - strandedMs > ABSENCE_LIMIT_MS;
    return longAway || this.exits > 1 || this.uncopied.has(user);
  }

  onLeaving(station: Station): void {
    const { clock, connectivity, users } = this.world;
    const { stations, settledMs } = connectivity.partOf(station)!;
    this.exits++;
    for (const user of users.filter(({ name }) => station.has(name, 'active'))) {
      const { movedMs, pushedMs } = this.of(user);
      const copiedMs = Math.max(settledMs, Math.max(movedMs, pushedMs) + COPYING_MS);
      if (stations.length === 1 || clock.nowMs < copiedMs) this.uncopied.add(user);
    }
  }

  onKey(user: User, intent: 'push' | 'release'): void {
    this.of(user)[intent === 'push' ? 'pushedMs' : 'releasedMs'] = this.world.clock.nowMs;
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
    if (clock.nowMs < connectivity.togetherSinceMs(from, user.station)) this.strand(user);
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
      if (clock.nowMs < settledMs || !servedFromAfar) this.strand(user);
    }
  }

  private strand(user: User): void {
    const witness = this.of(user);
    witness.strandedMs = Math.min(witness.strandedMs, this.world.clock.nowMs);
  }

  private noteMoved(user: User): void {
    const witness = this.of(user);
    witness.reliable = false;
    witness.movedMs = this.world.clock.nowMs;
  }
}
