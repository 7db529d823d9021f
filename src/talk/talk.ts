/** The talk room: this router's participants, their groups, and their comings and goings. */
import type { Context } from '../common/context.ts';
import { randomId } from '../common/random.ts';
import { dropOldest } from '../common/recent.ts';
import type { Timer } from '../host/host.ts';
import type { Mesh } from '../mesh/mesh.ts';
import type { Dossier } from './roaming/context-cache.ts';
import { Audience } from './listening/listener-poll.ts';
import { Custody } from './roaming/context-transfer.ts';
import { Directory, roleOf, type DirectoryEntry } from './roaming/directory.ts';
import { Floors } from './floor/floors.ts';
import { INVITATION_LIMIT } from './calls/invitation.ts';
import { NoticeBoard } from './notices/group-status.ts';
import { PARTICIPANT_LIMIT } from './api.ts';
import type {
  Absentee,
  Lobby,
  Participant,
  Profile,
  Reception,
  Role,
  Terminal,
} from './api.ts';
import { Resident, type ResidentWorld } from './local-participant.ts';
import { rulesFor, type TalkSettings } from './settings.ts';
import type { CallStatus } from './floor/priority.ts';
import { supersedes } from './wire.ts';

const HANDOVER_TIMEOUT_MS = 700;

export class Talk implements Lobby {
  readonly floors: Floors;
  readonly directory: Directory;
  readonly board: NoticeBoard;

  private readonly residents = new Map<number, Resident>();
  private readonly custody: Custody;
  private readonly residentWorld: ResidentWorld;
  private readonly receptions = new Map<Role, Reception>();
  /** Calls that ended here, with their last move: a slow neighbour must not revive them. */
  private readonly ended = new Map<number, number>();
  /** Residents that another router has outbid, with the listing that did it. */
  private readonly outbid = new Map<number, DirectoryEntry>();
  private readonly changed = new Set<Resident>();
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
        this.custody.archive.outdate(entry.listing.participant, entry);
        if (entry.node === mesh.id) this.outbid.set(entry.listing.participant, by);
      },
      onWithdrawn: (entry) => this.custody.archive.outdate(entry.listing.participant, entry),
    });
    this.custody = new Custody(context, mesh, this.directory, {
      residents: () => this.residents,
      takeIn: (dossier, move) => this.takeIn(dossier, move),
    });
    this.board = new NoticeBoard(context, mesh);
    this.board.onChange(() => {
      for (const resident of this.residents.values()) resident.reviewNotices();
    });
    this.residentWorld = {
      context,
      mesh,
      floors: this.floors,
      directory: this.directory,
      board: this.board,
      audience: new Audience(context, mesh, this.floors),
      registrationsOf: (users) => this.registrationsOf(users),
      admitGuest: (profile, terminal, group, kind) => {
        const guest = this.admitResident(profile, terminal, 'call');
        guest?.joinParty(group, kind);
        return guest;
      },
      limits: (group) => ({
        maxTalkMs: rulesFor(this.settings, group).maxTalkMs,
        silenceReleaseMs: this.settings.silenceReleaseMs,
      }),
      onChanged: (resident) => this.noteChanged(resident),
      onClosed: (resident) => {
        this.ended.set(resident.id, resident.move);
        if (this.ended.size > PARTICIPANT_LIMIT) dropOldest(this.ended);
        this.dismiss(resident);
      },
    };
    mesh.onChange(() => this.review());
  }

  /** A turn in progress keeps the limits that it began with. */
  reconfigure(settings: TalkSettings): void {
    this.settings = settings;
  }

  admit(profile: Profile, terminal: Terminal, role: Role = 'call'): Participant | undefined {
    return this.admitResident(profile, terminal, role);
  }

  online(): string[] {
    const people = this.inReach().filter(({ listing }) => roleOf(listing) !== 'gateway');
    return [...new Set(people.map(({ listing }) => listing.user))].sort();
  }

  statusOf(group: number): CallStatus {
    return this.board.statusOf(group);
  }

  /** Every participant on the routers that can be reached. */
  inReach(): DirectoryEntry[] {
    return this.directory.all().filter(({ node }) => this.mesh.isReachable(node));
  }

  setReception(reception: Reception, role: Role = 'call'): void {
    this.receptions.set(role, reception);
  }

  find(alias: string): Absentee | undefined {
    const entry = this.directory.withAlias(alias).find((each) => this.isElsewhere(each));
    if (!entry) return undefined;
    const copy = this.custody.archive.fresh(entry.listing.participant);
    return { ...this.absentee(entry), callState: copy?.callState };
  }

  sought(): Absentee[] {
    return this.directory
      .all()
      .filter((entry) => entry.listing.missing || !this.mesh.isReachable(entry.node))
      .filter((entry) => this.isElsewhere(entry))
      .map((entry) => this.absentee(entry));
  }

  neighbouring(): Absentee[] {
    const elsewhere = this.directory.all().filter((entry) => this.isElsewhere(entry));
    return elsewhere.map((entry) => this.absentee(entry)).filter(({ nearby }) => nearby);
  }

  claim(id: number): void {
    const entry = this.directory.get(id);
    if (!this.stopping && entry && this.isElsewhere(entry)) this.custody.claim(id);
  }

  /** Hands our groups over. Participants stay listed and copied, so that their calls can go on. */
  stop(onStopped: () => void): void {
    this.tellChanges();
    this.stopping = true;
    for (const resident of this.residents.values()) resident.depart();
    this.residents.clear();

    // Always from a timer, so that the mesh is not closed from inside one of its own calls.
    const finish = this.context.host.timer(() => {
      this.floors.close();
      this.custody.close();
      this.board.close();
      this.tellTimer.stop();
      onStopped();
    });
    finish.start(HANDOVER_TIMEOUT_MS);
    this.floors.handOver(() => finish.start(0));
  }

  private admitResident(profile: Profile, terminal: Terminal, role: Role): Resident | undefined {
    let id = randomId(this.context.host);
    while (this.residents.has(id) || this.directory.get(id)) id = randomId(this.context.host);
    const resident = this.settle(id, 1, role, profile);
    resident?.attach(terminal);
    return resident;
  }

  private registrationsOf(users: readonly string[]): number[] {
    return this.inReach()
      .filter(({ listing }) => roleOf(listing) === 'registration' && users.includes(listing.user))
      .map(({ listing }) => listing.participant)
      .slice(0, INVITATION_LIMIT);
  }

  private settle(id: number, move: number, role: Role, profile: Profile): Resident | undefined {
    if (this.stopping || this.residents.size >= PARTICIPANT_LIMIT) return undefined;
    const resident = new Resident(this.residentWorld, id, move, role, profile);
    this.residents.set(id, resident);
    this.noteChanged(resident);
    return resident;
  }

  private takeIn({ node, listing, request, callState, ageMs }: Dossier, move: number): void {
    const id = listing.participant;
    const role = roleOf(listing);
    const reception = role && this.receptions.get(role);
    if (!reception || this.residents.has(id) || this.hasEnded(id, move)) return;
    const wasMissing = listing.missing || this.directory.get(id)?.listing.missing;
    const resident = this.settle(id, move, role, listing);
    if (!resident) return this.context.counters.add('roaming_full');
    resident.callState = callState.slice();
    resident.sharedMs = this.context.host.nowMs() - ageMs;
    resident.restore(listing, request);
    this.custody.archive.discard(id);

    const terminal = reception.resume(resident, resident.callState, ageMs);
    if (!terminal) {
      this.context.counters.add('roaming_not_resumed');
      return resident.close();
    }
    resident.attach(terminal);
    const copyMayBeOld = node === this.mesh.id || !this.mesh.isReachable(node);
    if (wasMissing || copyMayBeOld) resident.requester.catchUp();
    this.context.counters.add('roaming_arrivals');
  }

  private surrender(resident: Resident): void {
    const { terminal } = resident;
    this.custody.remember(resident);
    resident.depart();
    this.dismiss(resident);
    terminal?.onMovedAway();
  }

  private dismiss(resident: Resident): void {
    this.residents.delete(resident.id);
    this.changed.delete(resident);
    this.directory.withdraw(resident.id, resident.move, resident.missing);
  }

  private noteChanged(resident: Resident): void {
    this.changed.add(resident);
    if (!this.tellTimer.running) this.tellTimer.start(0);
  }

  private tellChanges(): void {
    const changed = [...this.changed];
    this.changed.clear();
    for (const resident of changed) {
      this.directory.publish(resident.listing());
      this.custody.share(resident);
    }
    for (const resident of changed) resident.reviewNotices();
  }

  private review(): void {
    if (this.nodeId !== this.mesh.id) {
      // Our listings under the old id must not outbid the ones under the new.
      this.nodeId = this.mesh.id;
      for (const resident of this.residents.values()) resident.outbid(resident.move);
    }
    for (const [id, rival] of this.outbid) {
      const resident = this.residents.get(id);
      if (!resident || !supersedes(rival, { node: this.mesh.id, move: resident.move })) continue;
      // It crossed a split and came back, so the router that took it over has lost it again.
      if (rival.listing.missing && !resident.missing) resident.outbid(rival.move);
      else this.surrender(resident);
    }
    this.outbid.clear();
    this.floors.review();
    if (this.stopping) return;
    this.custody.review();
    for (const resident of this.residents.values()) resident.reviewCalls();

    const soughtIds = this.sought()
      .map((absentee) => absentee.id)
      .join();
    if (soughtIds === this.soughtIds) return;
    this.soughtIds = soughtIds;
    for (const reception of this.receptions.values()) reception.onSoughtChanged();
  }

  private isElsewhere({ listing }: DirectoryEntry): boolean {
    const { participant } = listing;
    const isKnownRole = roleOf(listing) !== undefined;
    return (
      isKnownRole && !this.residents.has(participant) && !this.hasEnded(participant, listing.move)
    );
  }

  /** A call that we gave up on may have gone on, with a later move, across a split. */
  private hasEnded(participant: number, move: number): boolean {
    return move <= (this.ended.get(participant) ?? 0);
  }

  private absentee({ node, listing }: DirectoryEntry): Absentee {
    const nearby = this.mesh.router(node)?.links.has(this.mesh.id) ?? false;
    return { id: listing.participant, role: roleOf(listing)!, profile: listing, nearby };
  }
}
