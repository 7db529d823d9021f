/** The basic group call (TS 24.379 section 10.2.2). */
import { randomBelow } from '../../common/random.ts';
import type { Timer } from '../../host/host.ts';
import type { CallType, EndReason } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { compareTypes } from '../priority.ts';
import { RetransmitTimer } from '../retransmit-timer.ts';
import type { CallMessage } from '../wire/call-message.ts';
import type { Description } from '../wire/sdp.ts';
import { UNDATED_SECONDS } from './call-times.ts';
import { GroupCallType } from './group-call-type.ts';
import { winsByStandard } from './merge.ts';
import { Session } from './session.ts';

/** Idle; probing; in the call; asking the user, and owing an ACCEPT; ignoring; left while probing. */
export type GroupState = 'S1' | 'S2' | 'S3' | 'S4' | 'S5' | 'S6' | 'S7';

type Announcement = CallMessage<'announcement'>;

/** A call as announced, with its SDP read. */
interface Known {
  readonly announcement: Announcement;
  readonly description: Description;
}

const PROBE_RESPONSE_WITHIN_MS = 83;
/** Whatever a peer asks for, we announce no more often than about this. */
const SHORTEST_REFRESH_MS = 1000;
/** A passive member leaves a call that has not been announced for this many intervals. */
const PASSIVE_TIMEOUT_INTERVALS = 6;

function isSameCall(a: Announcement, b: { id: number; originator: string }): boolean {
  return a.id === b.id && a.originator === b.originator;
}

export class GroupCall {
  state: GroupState = 'S1';
  session: Session | undefined;

  private known: Known | undefined;
  private callType: GroupCallType | undefined;
  private owesProbeResponse = false;
  /**
   * Without a clock we cannot tell when a dated call runs out, and to announce it after that would
   * keep devices from starting another. So we leave that to them, and stay for as long as they do.
   */
  private isPassive = false;
  private probeHeardAtMs = -Infinity;
  /** Whether the known call ran out its time: it is not to be revived. */
  private hasExpired = false;
  /** TFG1, TFG4, TFG5 or TFG6: each belongs to its own states. */
  private readonly deadline: Timer;
  private readonly tfg2: Timer;
  private readonly probes: RetransmitTimer;

  constructor(private readonly device: DeviceContext) {
    this.deadline = device.events.timer(() => this.onDeadline());
    this.tfg2 = device.events.timer(() => this.announce());
    this.probes = new RetransmitTimer(device.events);
  }

  call(type: CallType, user: string): Session | undefined {
    const { device, known } = this;
    if (this.state === 'S2' && compareTypes(type, this.session!.type) > 0) this.setType(type, user);
    if (this.state === 'S3' || this.state === 'S2') return this.session;
    const isLive = known && !this.hasExpired;
    if (isLive && !device.user.supports(known.description.codecs[0]!)) return undefined;
    const session = (this.session ??= this.newSession(true));
    if (isLive) {
      this.join(known, this.state === 'S5');
      this.raise(type, user);
    } else {
      session.originator = user;
      session.changeType(type, user);
      this.enter('S2', device.timing.TFG1);
      const probe = (): void => device.send({ kind: 'probe', group: device.settings.group });
      this.probes.start(device.timing.TFG3, Infinity, probe);
    }
    return session;
  }

  onProbe(): void {
    this.probeHeardAtMs = this.device.context.host.nowMs();
    if (this.state !== 'S3' || this.owesProbeResponse) return;
    this.owesProbeResponse = true;
    this.tfg2.start(randomBelow(this.device.context.host, PROBE_RESPONSE_WITHIN_MS + 1));
  }

  onAnnouncement(announcement: Announcement): void {
    const { device, known } = this;
    const isKnown = known && isSameCall(known.announcement, announcement);
    // The SDP is fixed for the life of a call.
    const description = isKnown ? known.description : device.readGroupOffer(announcement.sdp);
    if (!description) return;
    const sdp = isKnown ? known.announcement.sdp : announcement.sdp;
    const heard = { announcement: { ...announcement, sdp }, description };
    if (this.state === 'S3') {
      return isKnown ? this.onOwnCall(announcement) : this.onOtherCall(heard);
    }

    this.known = heard;
    // TFG5 runs on, so that we rejoin a call that outlives our reckoning of it.
    if (isKnown && this.hasExpired) return;
    this.hasExpired = false;
    if (!device.canJoin('group', announcement.originator, description)) {
      return this.ignore('media-failure');
    }
    if (this.state === 'S2') {
      const { type, changedBy } = this.session!;
      this.join(heard, false);
      this.raise(type, changedBy);
    } else if (this.state === 'S7' || (this.state === 'S6' && isKnown)) {
      this.ignore('left');
    } else if (this.state === 'S1' || this.state === 'S6') {
      this.offer(heard);
    }
  }

  onTypeEnd(message: CallMessage<'emergency-end' | 'imminent-peril-end'>): void {
    const { known, session } = this;
    if (!known || !isSameCall(known.announcement, message)) return;
    if (this.callType) return this.callType.onEnd(message);
    if (message.kind !== `${known.announcement.type}-end`) return;
    const { changedBy, changedSeconds } = message;
    const downgrade = { type: 'normal', changedBy, changedSeconds } as const;
    this.known = { ...known, announcement: { ...known.announcement, ...downgrade } };
    session?.changeType('normal', changedBy);
  }

  close(): void {
    this.quit('left');
    this.enter('S1');
  }

  private newSession(outgoing: boolean): Session {
    return new Session(this.device, 'group', outgoing, {
      accept: () => this.join(this.known!, this.state === 'S5'),
      leave: () => this.leave(),
      setType: (type, user) => this.setType(type, user),
    });
  }

  private setType(type: CallType, user: string): void {
    if (this.state === 'S2') this.session!.changeType(type, user);
    else if (this.callType?.change(type, user)) this.announce();
  }

  private raise(type: CallType, user: string): void {
    if (this.callType && compareTypes(type, this.callType.current.type) > 0) {
      this.setType(type, user);
    }
  }

  private offer(known: Known): void {
    const session = (this.session = this.newSession(false));
    const { confirm = false } = known.announcement;
    this.show(session, known);
    const answer = session.ask('accept');
    if (answer === 'accept') this.join(known, confirm);
    else if (answer === 'ask') this.enter(confirm ? 'S5' : 'S4', this.device.timing.TFG4);
    else this.ignore('left');
  }

  private originate(): void {
    const { device } = this;
    const { type, originator, changedBy } = this.session!;
    const id = device.newCallId();
    const { sdp, description } = device.offerToGroup('group', id);
    const startSeconds = device.callTimes.startTime();
    const announcement: Announcement = {
      kind: 'announcement',
      id,
      type,
      refreshMs: device.timing.refresh,
      startSeconds,
      changedSeconds: startSeconds,
      group: device.settings.group,
      sdp,
      originator,
      changedBy,
      confirm: device.settings.confirm,
    };
    this.enterCall({ announcement, description }, true, () => device.send(announcement));
  }

  private join(known: Known, confirm: boolean): void {
    const { id, type, group } = known.announcement;
    const sender = this.device.settings.user;
    this.enterCall(known, false, () => {
      if (confirm) this.device.send({ kind: 'accept', id, type, group, sender });
    });
  }

  /** `sendFirst` runs once we can hear the answers, and before floor control speaks. */
  private enterCall(known: Known, isOriginator: boolean, sendFirst: () => void): void {
    const { device } = this;
    const session = this.session!;
    const { type, changedBy, changedSeconds, startSeconds } = known.announcement;
    session.outgoing = isOriginator;
    this.show(session, known);
    if (!session.openPorts()) {
      // Idle rather than ignoring, so that the next announcement is another try.
      this.quit('media-failure');
      return this.enter('S1');
    }
    this.known = known;
    this.hasExpired = false;
    this.isPassive = !device.callTimes.hasClock && startSeconds < UNDATED_SECONDS;
    this.enter('S3');
    this.startMaxDuration();
    this.callType?.stop();
    this.callType = new GroupCallType(device, session, startSeconds, {
      type,
      changedBy,
      changedSeconds,
    });
    this.restartTfg2();
    sendFirst();
    session.activate(device.queueLimit > 0, this.presumedTalker(known.announcement));
  }

  /** TFG6, or what stands in for it. An undated call runs out for no device, so nor for a router. */
  private startMaxDuration(): void {
    const { callTimes, timing } = this.device;
    const { startSeconds } = this.known!.announcement;
    if (this.isPassive) this.deadline.start(PASSIVE_TIMEOUT_INTERVALS * this.refreshMs());
    else if (callTimes.hasClock) {
      this.deadline.start(callTimes.remainingMs(timing.TFG6, startSeconds));
    } else this.deadline.stop();
  }

  /** The Granted that opens a new call follows so closely that it finds our port still shut. */
  private presumedTalker({ originator, probeResponse }: Announcement): string | undefined {
    const { context, timing } = this.device;
    const followsProbes = context.host.nowMs() - this.probeHeardAtMs <= 2 * timing.TFG1;
    return followsProbes && !probeResponse && !this.session!.outgoing ? originator : undefined;
  }

  private show(session: Session, { announcement, description }: Known): void {
    session.id = announcement.id;
    session.originator = announcement.originator;
    session.type = announcement.type;
    session.changedBy = announcement.changedBy;
    session.describe(description);
  }

  private onOwnCall(announcement: Announcement): void {
    this.callType!.onAnnouncement(announcement);
    if (this.isPassive) this.startMaxDuration();
    if (announcement.type !== this.callType!.current.type) {
      // It lacks our change of type, so it must not put off our announcement. Even if passive, we
      // announce before the next one.
      if (this.isPassive && !this.tfg2.running) this.tfg2.start(SHORTEST_REFRESH_MS);
    } else if (!this.owesProbeResponse || announcement.probeResponse) {
      this.restartTfg2();
    }
  }

  private onOtherCall(other: Known): void {
    const theirs = other.announcement;
    if (!winsByStandard(theirs, this.currentAnnouncement())) return;
    this.device.context.counters.add('mcptt_merged');
    if (this.device.canJoin('group', theirs.originator, other.description)) {
      return this.join(other, false);
    }
    this.ignore('media-failure');
    this.known = other;
  }

  private currentAnnouncement(): Announcement {
    const flags = { confirm: false, probeResponse: this.owesProbeResponse, location: undefined };
    return { ...this.known!.announcement, ...this.callType?.current, ...flags };
  }

  private announce(): void {
    this.device.send(this.currentAnnouncement());
    this.restartTfg2();
  }

  private refreshMs(): number {
    return Math.max(this.known!.announcement.refreshMs, SHORTEST_REFRESH_MS);
  }

  /** The call has just been announced, by us or another. */
  private restartTfg2(): void {
    this.owesProbeResponse = false;
    if (this.isPassive) return this.tfg2.stop();
    const twoThirdsMs = Math.floor((2 * this.refreshMs()) / 3);
    this.tfg2.start(twoThirdsMs + randomBelow(this.device.context.host, twoThirdsMs + 1));
  }

  private leave(): void {
    if (this.state !== 'S2') return this.ignore('left');
    this.quit('left');
    this.enter('S7');
  }

  private ignore(reason: EndReason): void {
    this.quit(reason);
    this.enter('S6', this.device.timing.TFG5);
  }

  private quit(reason: EndReason): void {
    if (this.callType) this.known = { ...this.known!, announcement: this.currentAnnouncement() };
    this.callType?.stop();
    this.session?.end(reason);
    this.session = this.callType = undefined;
  }

  private onDeadline(): void {
    switch (this.state) {
      case 'S2':
        return this.originate();
      case 'S3':
        this.hasExpired = !this.isPassive;
        this.quit('expired');
        return this.isPassive ? this.enter('S1') : this.enter('S6', this.device.timing.TFG5);
      case 'S4':
      case 'S5':
        return this.ignore('no-answer');
      default:
        return this.enter('S1');
    }
  }

  /** S7 inherits what is left of TFG1. */
  private enter(state: GroupState, deadlineMs?: number): void {
    this.device.traceState('GroupCall', this.state, state);
    this.state = state;
    this.probes.stop();
    this.tfg2.stop();
    if (deadlineMs !== undefined) this.deadline.start(deadlineMs);
    if (state === 'S1') this.deadline.stop();
    if (state === 'S1' || state === 'S2') this.known = undefined;
  }
}
