/** The talk layer: this router's participants, their groups, and their comings and goings. */
import type { Context } from '../common/context.ts';
import { randomId } from '../common/random.ts';
import { dropOldest } from '../common/recent.ts';
import type { Timer } from '../host/host.ts';
import type { Mesh } from '../mesh/mesh.ts';
import { PARTICIPANT_LIMIT } from './api.ts';
import type {
  Participant,
  ParticipantEvents,
  Profile,
  RemoteParticipant,
  RoamingHandler,
  Role,
  TalkApi,
} from './api.ts';
import { INVITATION_LIMIT } from './calls/invitation.ts';
import { Floors } from './floor/floors.ts';
import type { CallStatus } from './floor/priority.ts';
import type { GatewayApi, ListedParticipant } from './gateway-api.ts';
import { ListenerPoll } from './listening/listener-poll.ts';
import { LocalParticipant, type LocalParticipantDeps } from './local-participant.ts';
import { GroupStatuses } from './notices/group-status.ts';
import type { ParticipantContext } from './roaming/context-cache.ts';
import { ContextTransfer } from './roaming/context-transfer.ts';
import { Directory, roleOf, type DirectoryEntry } from './roaming/directory.ts';
import { rulesFor, type TalkSettings } from './settings.ts';
import { supersedes } from './wire.ts';

const HANDOVER_TIMEOUT_MS = 700;

export class Talk implements TalkApi, GatewayApi {
  readonly floors: Floors;
  readonly directory: Directory;
  readonly groupStatuses: GroupStatuses;

  private readonly locals = new Map<number, LocalParticipant>();
  private readonly transfer: ContextTransfer;
  private readonly participantDeps: LocalParticipantDeps;
  private readonly roamingHandlers = new Map<Role, RoamingHandler>();
  private readonly soughtListeners: (() => void)[] = [];
  /** Calls that ended here, with their last version: a slow neighbour must not revive them. */
  private readonly ended = new Map<number, number>();
  /**
   * Local participants that another router has taken over, with the directory record that did it.
   */
  private readonly superseded = new Map<number, DirectoryEntry>();
  private readonly changed = new Set<LocalParticipant>();
  /** Expires at once, so that one event's changes are told once. */
  private readonly tellTimer: Timer;
  private nodeId: number;
  private soughtIds = '';
  private stopping = false;

  constructor(
    private readonly context: Context,
    private readonly mesh: Mesh,
    private settings: TalkSettings,
  ) {
    this.nodeId = mesh.id;
    this.tellTimer = context.host.timer(() => this.tellChanges());
    this.floors = new Floors(context, mesh, (group) => rulesFor(this.settings, group));
    this.directory = new Directory(mesh, {
      onSuperseded: (entry, by) => {
        this.transfer.cache.outdate(entry.record.participant, entry);
        if (entry.node === mesh.id) this.superseded.set(entry.record.participant, by);
      },
      onWithdrawn: (entry) => this.transfer.cache.outdate(entry.record.participant, entry),
    });
    this.transfer = new ContextTransfer(context, mesh, this.directory, {
      locals: () => this.locals,
      adopt: (copy, version) => this.takeOver(copy, version),
    });
    this.groupStatuses = new GroupStatuses(context, mesh);
    this.groupStatuses.onChange(() => {
      for (const local of this.locals.values()) local.reviewNotices();
    });
    this.participantDeps = {
      context,
      mesh,
      floors: this.floors,
      directory: this.directory,
      groupStatuses: this.groupStatuses,
      listenerPoll: new ListenerPoll(context, mesh, this.floors),
      registrationsOf: (users) => this.registrationsOf(users),
      admitCallee: (profile, events, group, kind) => {
        const callee = this.admitLocal(profile, events, 'call');
        callee?.joinAdHocCall(group, kind);
        return callee;
      },
      limits: (group) => ({
        maxTalkMs: rulesFor(this.settings, group).maxTalkMs,
        silenceReleaseMs: this.settings.silenceReleaseMs,
      }),
      onChanged: (local) => this.noteChanged(local),
      onClosed: (local) => {
        this.ended.set(local.id, local.version);
        if (this.ended.size > PARTICIPANT_LIMIT) dropOldest(this.ended);
        this.remove(local);
      },
    };
    mesh.onChange(() => this.review());
  }

  /** A turn in progress keeps the limits that it began with. */
  reconfigure(settings: TalkSettings): void {
    this.settings = settings;
  }

  admit(profile: Profile, events: ParticipantEvents, role: Role = 'call'): Participant | undefined {
    return this.admitLocal(profile, events, role);
  }

  online(): string[] {
    const people = this.inReach().filter(({ record }) => roleOf(record) !== 'gateway');
    return [...new Set(people.map(({ record }) => record.user))].sort();
  }

  statusOf(group: number): CallStatus {
    return this.groupStatuses.statusOf(group);
  }

  /** Every participant on the routers that can be reached. */
  inReach(): DirectoryEntry[] {
    return this.directory.all().filter(({ node }) => this.mesh.isReachable(node));
  }

  setRoamingHandler(role: Role, handler: RoamingHandler): void {
    if (this.roamingHandlers.has(role)) throw new Error(`two roaming handlers for role ${role}`);
    this.roamingHandlers.set(role, handler);
  }

  find(alias: string): RemoteParticipant | undefined {
    const entry = this.directory.withAlias(alias).find((each) => this.isElsewhere(each));
    if (!entry) return undefined;
    const copy = this.transfer.cache.fresh(entry.record.participant);
    return { ...this.remoteParticipant(entry), callState: copy?.callState };
  }

  sought(): RemoteParticipant[] {
    return this.directory
      .all()
      .filter((entry) => entry.record.missing || !this.mesh.isReachable(entry.node))
      .filter((entry) => this.isElsewhere(entry))
      .map((entry) => this.remoteParticipant(entry));
  }

  onSoughtChanged(listener: () => void): void {
    this.soughtListeners.push(listener);
  }

  neighbouring(): RemoteParticipant[] {
    const elsewhere = this.directory.all().filter((entry) => this.isElsewhere(entry));
    return elsewhere.map((entry) => this.remoteParticipant(entry)).filter(({ nearby }) => nearby);
  }

  claim(id: number): void {
    const entry = this.directory.get(id);
    if (!this.stopping && entry && this.isElsewhere(entry)) this.transfer.claim(id);
  }

  locate(participant: number): ListedParticipant | undefined {
    const entry = this.directory.get(participant);
    return entry && listed(entry);
  }

  withAlias(alias: string): ListedParticipant[] {
    return this.directory.withAlias(alias).map(listed);
  }

  hasGateway(node: number, group: number): boolean {
    const records = this.inReach().flatMap((entry) => (entry.node === node ? entry.record : []));
    return records.some((record) => roleOf(record) === 'gateway' && record.group === group);
  }

  /** Hands our groups over. Participants stay listed and copied, so that their calls can go on. */
  stop(onStopped: () => void): void {
    this.tellChanges();
    this.stopping = true;
    for (const local of this.locals.values()) local.depart();
    this.locals.clear();

    // Always from a timer, so that the mesh is not closed from inside one of its own calls.
    const finish = this.context.host.timer(() => {
      this.floors.close();
      this.transfer.close();
      this.groupStatuses.close();
      this.tellTimer.stop();
      onStopped();
    });
    finish.start(HANDOVER_TIMEOUT_MS);
    this.floors.handOver(() => finish.start(0));
  }

  private admitLocal(
    profile: Profile,
    events: ParticipantEvents,
    role: Role,
  ): LocalParticipant | undefined {
    let id = randomId(this.context.host);
    while (this.locals.has(id) || this.directory.get(id)) id = randomId(this.context.host);
    const local = this.create(id, 1, role, profile);
    local?.attach(events);
    return local;
  }

  private registrationsOf(users: readonly string[]): number[] {
    return this.inReach()
      .filter(({ record }) => roleOf(record) === 'registration' && users.includes(record.user))
      .map(({ record }) => record.participant)
      .slice(0, INVITATION_LIMIT);
  }

  private create(
    id: number,
    version: number,
    role: Role,
    profile: Profile,
  ): LocalParticipant | undefined {
    if (this.stopping || this.locals.size >= PARTICIPANT_LIMIT) return undefined;
    const local = new LocalParticipant(this.participantDeps, id, version, role, profile);
    this.locals.set(id, local);
    this.noteChanged(local);
    return local;
  }

  private takeOver(
    { node, listing: record, request, callState, ageMs }: ParticipantContext,
    version: number,
  ): void {
    const id = record.participant;
    const role = roleOf(record);
    const handler = role && this.roamingHandlers.get(role);
    if (!handler || this.locals.has(id) || this.hasEnded(id, version)) return;
    const wasMissing = record.missing || this.directory.get(id)?.record.missing;
    const local = this.create(id, version, role, record);
    if (!local) return this.context.counters.add('roaming_full');
    local.callState = callState.slice();
    local.sharedMs = this.context.host.nowMs() - ageMs;
    local.restore(record, request);
    this.transfer.cache.discard(id);

    const events = handler(local, local.callState, ageMs);
    if (!events) {
      this.context.counters.add('roaming_not_resumed');
      return local.close();
    }
    local.attach(events);
    const copyMayBeOld = node === this.mesh.id || !this.mesh.isReachable(node);
    if (wasMissing || copyMayBeOld) local.requester.catchUp();
    this.context.counters.add('roaming_arrivals');
  }

  private yieldToRival(local: LocalParticipant): void {
    const { events } = local;
    this.transfer.remember(local);
    local.depart();
    this.remove(local);
    events?.onMovedAway();
  }

  private remove(local: LocalParticipant): void {
    this.locals.delete(local.id);
    this.changed.delete(local);
    this.directory.withdraw(local.id, local.version, local.missing);
  }

  private noteChanged(local: LocalParticipant): void {
    this.changed.add(local);
    if (!this.tellTimer.running) this.tellTimer.start(0);
  }

  private tellChanges(): void {
    const changed = [...this.changed];
    this.changed.clear();
    for (const local of changed) {
      this.directory.publish(local.record());
      this.transfer.share(local);
    }
    for (const local of changed) local.reviewNotices();
  }

  private review(): void {
    if (this.nodeId !== this.mesh.id) {
      // Our directory records under the old id must not supersede the ones under the new.
      this.nodeId = this.mesh.id;
      for (const local of this.locals.values()) local.raiseVersionPast(local.version);
    }
    for (const [id, rival] of this.superseded) {
      const local = this.locals.get(id);
      if (!local || !supersedes(rival, { node: this.mesh.id, version: local.version })) continue;
      // It crossed a split and came back, so the router that took it over has lost it again.
      if (rival.record.missing && !local.missing) local.raiseVersionPast(rival.version);
      else this.yieldToRival(local);
    }
    this.superseded.clear();
    this.floors.review();
    if (this.stopping) return;
    this.transfer.review();
    for (const local of this.locals.values()) local.reviewCalls();

    const soughtIds = this.sought()
      .map((remoteParticipant) => remoteParticipant.id)
      .join();
    if (soughtIds === this.soughtIds) return;
    this.soughtIds = soughtIds;
    for (const listener of this.soughtListeners) listener();
  }

  private isElsewhere({ record }: DirectoryEntry): boolean {
    const { participant } = record;
    const isKnownRole = roleOf(record) !== undefined;
    return isKnownRole && !this.locals.has(participant) && !this.hasEnded(participant, record.move);
  }

  /** A call that we gave up on may have gone on, with a later version, across a split. */
  private hasEnded(participant: number, version: number): boolean {
    return version <= (this.ended.get(participant) ?? 0);
  }

  private remoteParticipant({ node, record }: DirectoryEntry): RemoteParticipant {
    const nearby = this.mesh.router(node)?.links.has(this.mesh.id) ?? false;
    return { id: record.participant, role: roleOf(record)!, profile: record, nearby };
  }
}

function listed({ node, record }: DirectoryEntry): ListedParticipant {
  return { id: record.participant, user: record.user, node };
}
