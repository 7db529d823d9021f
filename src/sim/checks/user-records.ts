/**
 * What each user has keyed and heard, and how far that can be trusted. A key or tone can be lost in
 * a roam or a crash, and the user is then wrong about the floor through no fault of the protocol.
 */
import type { TraceEvent } from '../../common/trace.ts';
import type { ToneName } from '../../media/tones.ts';
import { urgencyOf } from '../../talk/floor/priority.ts';
import { statusRaisedBy, type KeyCommand, type UrgentRequest } from '../clients/key-commands.ts';
import type { Observer } from '../world/observer.ts';
import type { SimRouter } from '../world/sim-router.ts';
import type { User, SpokenFrame } from '../world/user.ts';
import type { World } from '../world/world.ts';

/** A tone may wait this long behind others. */
export const TONE_DELAY_MS = 1300;

/** A router clears a call that has been silent for 45 s. */
const ABSENCE_LIMIT_MS = 40_000;
/** A call that has just begun, moved or asked for the floor may not have been copied yet. */
const COPYING_MS = 1000;

export interface UserRecord {
  /** What its user believes of the floor must be so. */
  reliable: boolean;
  /** When it last roamed, or its call began, ended or changed hands at any router. */
  movedMs: number;
  /** When it was first without its router while the mesh was in trouble. */
  strandedMs: number;
  pushedMs: number;
  releasedMs: number;
  /** When a router last gave it a turn. */
  grantedMs: number;
  /** When it last heard that the floor was taken away. */
  lostMs: number;
  /** The highest that it has ever keyed. */
  peakUrgency: number;
  /** When it last keyed for a status or a broadcast. */
  urgedMs: number;
  /** When it last keyed for a replay. */
  replayedMs: number;
  /** Every group that it has keyed to scan. A key may be lost, so it may still be scanning any. */
  readonly scanned: Set<number>;
}

export class UserRecords implements Observer {
  private readonly records = new Map<User, UserRecord>();
  private exits = 0;
  /** Those whose router went down with, perhaps, the only copy of their call. */
  private readonly uncopied = new Set<User>();
  /** The calls that a router ended while their phone was elsewhere, as `user/group`. */
  private readonly endedInAbsence = new Set<string>();

  constructor(private readonly world: World) {
    for (const user of world.users) {
      this.records.set(user, {
        reliable: false,
        movedMs: 0,
        strandedMs: Infinity,
        pushedMs: -Infinity,
        releasedMs: -Infinity,
        grantedMs: 0,
        lostMs: -Infinity,
        peakUrgency: urgencyOf('normal', user.plan.priority),
        urgedMs: -Infinity,
        replayedMs: -Infinity,
        scanned: new Set(),
      });
    }
  }

  of(user: User): UserRecord {
    return this.records.get(user)!;
  }

  /** A call must outlive any one router, if that had neighbours to leave it with. */
  mayHaveLostCall(user: User): boolean {
    const { strandedMs } = this.of(user);
    // A clock that jumps past its expiry ends a subscription, and the last NOTIFY may be lost.
    const hasExpired = this.world.scenario.events.some(
      ({ action }) =>
        action.name === 'clock-jump' &&
        2 * action.byMs >= (user.plan.subscriber?.expiresSeconds ?? Infinity) * 1000,
    );
    if (hasExpired) return true;
    if (strandedMs === Infinity) return false;
    const longAway = this.world.scenario.durationMs - strandedMs > ABSENCE_LIMIT_MS;
    return longAway || this.exits > 1 || this.uncopied.has(user);
  }

  /** A BYE reaches only a phone that is at the router which sends it, and in a call that began. */
  mayMissBye(user: User): boolean {
    if (user.awaitsAck) return true;
    return this.endedInAbsence.has(`${user.name}/${user.group}`) || this.mayHaveLostCall(user);
  }

  /** Whether the listener has asked to hear this frame again. */
  isPlayback(listener: User, { speaker, atMs }: SpokenFrame): boolean {
    return (
      atMs < this.of(listener).replayedMs || (speaker === listener && listener.adHocKind === 'echo')
    );
  }

  onUrgentKey(user: User, urgent: UrgentRequest): void {
    const record = this.of(user);
    const urgency = urgencyOf(statusRaisedBy(urgent), user.plan.priority);
    record.peakUrgency = Math.max(record.peakUrgency, urgency);
    record.urgedMs = this.world.clock.nowMs;
  }

  onKeyCommand(user: User, command: KeyCommand): void {
    if (command.name === 'replay') this.of(user).replayedMs = this.world.clock.nowMs;
    if (command.name === 'scan') this.of(user).scanned.add(command.group);
  }

  onLeaving(router: SimRouter): void {
    const { clock, connectivity, users } = this.world;
    const { routers, settledMs } = connectivity.partOf(router)!;
    this.exits++;
    for (const user of users.filter(({ name }) => router.has(name, 'active'))) {
      const { movedMs, pushedMs } = this.of(user);
      const copiedMs = Math.max(settledMs, Math.max(movedMs, pushedMs) + COPYING_MS);
      if (routers.length === 1 || clock.nowMs < copiedMs) this.uncopied.add(user);
    }
  }

  onKey(user: User, intent: 'push' | 'release'): void {
    this.of(user)[intent === 'push' ? 'pushedMs' : 'releasedMs'] = this.world.clock.nowMs;
  }

  onTone(user: User, tone: ToneName): void {
    if (tone === 'warning') return;
    const record = this.of(user);
    if (tone === 'lost') record.lostMs = this.world.clock.nowMs;
    // The lost tone does not say whether the phone is now idle or first in the queue.
    const ambiguous = tone === 'lost' || (tone === 'joined' && user.belief !== 'idle');
    const { nowMs } = this.world.clock;
    // A router that takes a call over may refuse an old request just as the key brings a new one.
    const mayBeOld = tone === 'refused' && record.movedMs >= record.pushedMs;
    // Urgent keys that follow a push make a new request if the push has just been refused.
    const mayBeRenewed = tone === 'refused' && record.urgedMs > record.pushedMs;
    const crossedKey = mayBeOld || mayBeRenewed || nowMs - record.releasedMs < TONE_DELAY_MS;
    record.reliable = !ambiguous && !crossedKey && user.handset.path.loss === 0;
  }

  onRoam(user: User, from: SimRouter): void {
    this.noteMoved(user);
    const { clock, connectivity } = this.world;
    if (clock.nowMs < connectivity.togetherSinceMs(from, user.router)) this.strand(user);
  }

  onCallOver(user: User): void {
    this.of(user).releasedMs = this.world.clock.nowMs;
    this.noteMoved(user);
  }

  onTrace(router: SimRouter, event: TraceEvent): void {
    const user = this.world.userNamed(event.user);
    if (event.kind !== 'state' || !user) return;
    if (event.machine === 'Floor' && event.to === 'talking') {
      this.of(user).grantedMs = this.world.clock.nowMs;
    }
    if (event.machine !== 'Call' && event.machine !== 'Subscription') return;
    this.noteMoved(user);
    const isAbsent = event.to === 'ended' && router !== user.router;
    if (isAbsent) this.endedInAbsence.add(`${user.name}/${event.call}`);
  }

  onExit(router: SimRouter): void {
    for (const user of this.world.users) if (user.router === router) this.noteMoved(user);
    this.onAction();
  }

  onAction(): void {
    const { clock, connectivity, users } = this.world;
    for (const user of users) {
      if (user.belief === 'offline' || user.isServed) continue;
      const settledMs = connectivity.partOf(user.router)?.settledMs ?? Infinity;
      const servedFromAfar = this.world.routers.some(
        (router) =>
          router.has(user.name, 'active') &&
          connectivity.togetherSinceMs(router, user.router) <= clock.nowMs,
      );
      if (clock.nowMs < settledMs || !servedFromAfar) this.strand(user);
    }
  }

  private strand(user: User): void {
    const record = this.of(user);
    record.strandedMs = Math.min(record.strandedMs, this.world.clock.nowMs);
  }

  private noteMoved(user: User): void {
    const record = this.of(user);
    record.reliable = false;
    record.movedMs = this.world.clock.nowMs;
  }
}
