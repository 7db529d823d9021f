/** A participant that this router serves. */
import { clipUtf8 } from '../common/bytes.ts';
import { randomBelow } from '../common/random.ts';
import { emptyFrame, type Speech } from '../mesh/voice/frame.ts';
import type { Audience } from './listening/listener-poll.ts';
import type { Channel } from './floor/channel.ts';
import { Doorbell, type DoorbellWorld } from './calls/incoming-invitations.ts';
import type { Floors } from './floor/floors.ts';
import { GroupWatch } from './notices/group-watch.ts';
import { PARTY_KINDS, type PartyEvent, type PartyKind, type PartyOptions } from './calls/invitation.ts';
import {
  ADDRESS_LIMIT_BYTES,
  ALIAS_LIMIT,
  ALIAS_LIMIT_BYTES,
  CALL_STATE_LIMIT_BYTES,
  ROLES,
  USER_LIMIT_BYTES,
} from './api.ts';
import type { AskOptions, FloorEvent, FloorState, Participant } from './api.ts';
import type { Profile, Role, Terminal } from './api.ts';
import { Party, type PartyWorld } from './calls/adhoc-call.ts';
import { Requester } from './floor/requester.ts';
import { HIGHEST_GROUP } from './settings.ts';
import { Tuner } from './listening/scanner.ts';
import type { TurnLimits } from './floor/turn.ts';
import { BROADCAST_RANK, priorityOf, statusOf, urgencyOf } from './floor/priority.ts';
import type { CallStatus, Contender } from './floor/priority.ts';
import type { Listing, PartyState, Request } from './wire.ts';

/** Groups by invitation are numbered at random above the dialled ones. */
const PARTY_GROUPS = 0x10000000;
/** Lets the key that ended the turn die away. */
const ECHO_DELAY_MS = 400;

export interface ResidentWorld extends PartyWorld, DoorbellWorld {
  readonly floors: Floors;
  readonly audience: Audience;
  limits(group: number): TurnLimits;
  /** The registrations of these users that can be reached. */
  registrationsOf(users: readonly string[]): number[];
  /** Its listing, request or call state is not what it was. */
  onChanged(resident: Resident): void;
  onClosed(resident: Resident): void;
}

export class Resident implements Participant {
  /** Undefined until the way in has taken a roaming call up, and once closed. */
  terminal: Terminal | undefined;
  /** Undefined until the call is up. */
  callState: Uint8Array | undefined;
  sharedMs = 0;
  missing = false;
  readonly requester: Requester;

  private profile: Required<Profile>;
  private readonly tuner: Tuner;
  private readonly watch: GroupWatch;
  private readonly doorbell: Doorbell | undefined;
  private party: Party | undefined;
  private readonly duplexFrame = emptyFrame();
  private leastStatus: CallStatus = 'normal';
  private closed = false;

  constructor(
    private readonly world: ResidentWorld,
    readonly id: number,
    public move: number,
    readonly role: Role,
    profile: Profile,
  ) {
    this.profile = clipProfile(profile);
    this.requester = new Requester(world.context, this);
    this.tuner = new Tuner(world.context.host, world.floors, this);
    this.watch = new GroupWatch(world.board);
    this.doorbell = role === 'registration' ? new Doorbell(world, this) : undefined;
  }

  get user(): string {
    return this.profile.user;
  }

  get channel(): Channel | undefined {
    return this.tuner.home;
  }

  get group(): number {
    return this.channel?.group ?? 0;
  }

  get scanned(): readonly number[] {
    return this.tuner.scanned;
  }

  get floor(): FloorState {
    return this.requester.floor;
  }

  get mayTalk(): boolean {
    return this.floor === 'talking' || this.isDuplex;
  }

  get isDuplex(): boolean {
    return this.party !== undefined && this.party.isActive && this.party.kind === 'duplex';
  }

  join(group: number): void {
    if (this.closed || group === this.group) return;
    this.leaveParty();
    this.release();
    this.tuner.setHome(group);
    this.onChanged();
  }

  scan(group: number, listen: boolean): boolean {
    if (this.closed || !this.tuner.scan(group, listen)) return false;
    this.onChanged();
    return true;
  }

  replay(): boolean {
    return !this.closed && this.tuner.replay();
  }

  startParty({ kind, users, autoAnswer = false }: PartyOptions): void {
    const group = HIGHEST_GROUP + 1 + randomBelow(this.world.context.host, PARTY_GROUPS);
    const invited = this.world.registrationsOf(users);
    const origin = { kind: PARTY_KINDS.indexOf(kind), partner: 0, invited, autoAnswer };
    this.enterParty(group, { ...origin, starter: true, started: false });
  }

  joinParty(group: number, kind: PartyKind): void {
    const origin = { kind: PARTY_KINDS.indexOf(kind), partner: 0, invited: [], autoAnswer: false };
    this.enterParty(group, { ...origin, starter: false, started: true });
  }

  ask(options: AskOptions = {}): void {
    if (this.closed) return;
    const { status, asUrgentAs = 'normal', broadcast = false, impatient = false } = options;
    this.leastStatus = asUrgentAs;
    const { board } = this.world;
    if (status && this.channel) board.raiseStatus(this.group, this.user, status);
    // Without floor control there is a status to raise, but no floor to ask for.
    if (this.party?.kind === 'duplex') return;
    this.requester.ask({ urgency: this.urgency(), broadcast, impatient });
  }

  askPlace(): boolean {
    return this.requester.askPlace();
  }

  pollAudience(onAnswer: (heard: boolean) => void): void {
    if (this.floor === 'talking') this.world.audience.poll(this.group, this.id, onAnswer);
  }

  release(): void {
    this.requester.release();
  }

  raiseAlert(): void {
    if (!this.closed) this.world.board.raiseAlert(this.group, this.user);
  }

  cancel(): boolean {
    if (this.closed) return false;
    const { board } = this.world;
    const { user, group } = this;
    const commands = this.profile.priority > 0;
    const hadStatus = board.cancelStatus(group, commands ? undefined : user);
    const hadAlert = board.clearAlerts((alert) => {
      return alert.user === user || (commands && alert.group === group);
    });
    if (hadStatus || hadAlert || this.party?.closeForAll()) return true;
    // Alerts that this user cannot hear go only when there is nothing else that was meant.
    return commands && board.clearAlerts(() => true);
  }

  /** Hot. */
  speak(speech: Readonly<Speech>, audible: boolean): void {
    if (!this.isDuplex) return this.requester.speak(speech, audible);
    // `speech` may be a whole frame, with another's name and turn in it.
    const frame = Object.assign(this.duplexFrame, speech);
    frame.talker = this.id;
    frame.turn = 0;
    frame.last = false;
    this.channel?.transmit(frame);
  }

  share(profile: Profile, callState: Uint8Array): void {
    if (this.closed) return;
    this.profile = clipProfile(profile);
    if (callState.length <= CALL_STATE_LIMIT_BYTES) this.callState = callState.slice();
    else this.world.context.counters.add('roaming_state_too_long');
    this.sharedMs = this.world.context.host.nowMs();
    this.onChanged();
  }

  setMissing(missing: boolean): void {
    if (this.closed || missing === this.missing) return;
    this.missing = missing;
    this.onChanged();
    if (!missing) this.requester.tellForfeit();
  }

  close(): void {
    if (this.closed) return;
    this.terminal = undefined;
    this.leaveParty();
    this.release();
    this.depart();
    this.world.onClosed(this);
  }

  /** Leaves this router, asking the controller to keep its place for a moment. */
  depart(): void {
    this.closed = true;
    this.terminal = undefined;
    this.requester.depart();
    this.world.audience.cancel(this.id);
    this.leaveParty();
    this.doorbell?.close();
    this.tuner.close();
  }

  /** Takes up where another router left off. */
  restore({ group, scanned, party, replies }: Listing, request: Request): void {
    if (party) this.enterParty(group, party);
    else this.join(group);
    for (const other of scanned) this.scan(other, true);
    this.doorbell?.restore(replies);
    this.requester.restore(request);
    this.watch.catchUp(this.group, this.user);
  }

  attach(terminal: Terminal): void {
    if (this.closed) return;
    this.terminal = terminal;
    this.tuner.announceAgain();
  }

  /** Lists itself anew, above every listing up to this move. */
  outbid(move: number): void {
    this.move = move + 1;
    this.requester.restate();
  }

  /** The directory, or the routers in reach, have changed. */
  reviewCalls(): void {
    this.party?.review();
    this.doorbell?.review();
  }

  /** Its group, or the notices, have changed. */
  reviewNotices(): void {
    if (this.role === 'registration') return;
    for (const event of this.watch.catchUp(this.group, this.user)) this.terminal?.onGroup?.(event);
    this.requester.setUrgency(this.urgency());
    this.tuner.onSpeakerChanged();
    this.party?.review();
  }

  listing(): Listing {
    return {
      ...this.profile,
      aliases: [...this.profile.aliases],
      participant: this.id,
      move: this.move,
      role: ROLES.indexOf(this.role),
      group: this.group,
      scanned: [...this.scanned],
      party: this.party?.state() ?? null,
      replies: this.doorbell?.replies() ?? [],
      missing: this.missing,
      ended: false,
    };
  }

  // What its parts tell it, or ask of it.

  limits(): TurnLimits {
    return this.world.limits(this.group);
  }

  isEmergency(group: number): boolean {
    return this.world.board.statusOf(group) === 'emergency';
  }

  onChanged(): void {
    if (!this.closed) this.world.onChanged(this);
  }

  onFloor(event: FloorEvent): void {
    this.terminal?.onFloor(event);
  }

  onPlace(place: number): void {
    this.terminal?.onGroup?.({ kind: 'place', place });
  }

  onTurnFinished(): void {
    this.world.audience.cancel(this.id);
    if (this.party?.kind === 'echo') this.tuner.echo(ECHO_DELAY_MS);
  }

  onParty(event: PartyEvent): void {
    this.terminal?.onParty?.(event);
  }

  onSpeaker(speaker: Contender | undefined, group: number): void {
    if (!speaker) return this.terminal?.onSpeaker?.(undefined);
    const listing = this.world.directory.get(speaker.talker)?.listing;
    const broadcast = speaker.rank === BROADCAST_RANK;
    this.terminal?.onSpeaker?.({
      id: speaker.talker,
      user: listing?.user ?? '',
      group,
      status: broadcast ? 'normal' : statusOf(speaker.rank),
      priority: broadcast ? (listing?.priority ?? 0) : priorityOf(speaker.rank),
      broadcast,
    });
  }

  /** A user is as urgent as the status that they raised, for as long as it stands. */
  private urgency(): number {
    const { priority } = this.profile;
    const raised = this.world.board.statusOf(this.group, this.user);
    return Math.max(urgencyOf(raised, priority), urgencyOf(this.leastStatus, priority));
  }

  private enterParty(group: number, origin: PartyState): void {
    if (this.closed) return;
    this.join(group);
    this.party = new Party(this.world, this, group, origin);
  }

  private leaveParty(): void {
    this.party?.stop();
    this.party = undefined;
  }
}

function clipProfile({ user, address, aliases, priority = 0 }: Profile): Required<Profile> {
  return {
    user: clipUtf8(user, USER_LIMIT_BYTES),
    address: clipUtf8(address, ADDRESS_LIMIT_BYTES),
    aliases: aliases.slice(0, ALIAS_LIMIT).map((alias) => clipUtf8(alias, ALIAS_LIMIT_BYTES)),
    priority: Math.min(priority, 255),
  };
}
