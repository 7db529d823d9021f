/** Roaming between routers: shares our participants with the neighbours, and fetches others'. */
import type { Context } from '../../common/context.ts';
import { decodeMessage } from '../../common/protobuf.ts';
import type { Timer } from '../../host/host.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { Service } from '../../mesh/messaging/messenger.ts';
import { Archive, tenureOf, type Dossier } from './context-cache.ts';
import type { Directory, DirectoryEntry } from './directory.ts';
import { CALL_STATE_LIMIT_BYTES } from '../api.ts';
import { awaitsWord } from '../floor/requester.ts';
import type { Resident } from '../local-participant.ts';
import { CustodyMessage, supersedes, type WireDossier } from '../wire.ts';

const FETCH_LIMIT = 64;
const FETCH_RETRY_MS = 100;
/** After this many unanswered rounds, an old copy of our own is better than none. */
const FETCHES_BEFORE_MAKING_DO = 4;
const FETCHES_BEFORE_GIVING_UP = 20;
const SWEEP_INTERVAL_MS = 3000;
const BRIEFING_PAUSE_MS = 10;

export interface CustodyEvents {
  residents(): ReadonlyMap<number, Resident>;
  /** Serve this participant here from now on. */
  takeIn(dossier: Dossier, move: number): void;
}

export class Custody {
  readonly archive: Archive;

  private revision = 0;
  /** For each neighbour, the boot and link epoch in which it was given everything. */
  private briefed = new Map<number, string>();
  /** The letters that each such neighbour has yet to be sent. All at once would not fit its link. */
  private readonly briefings = new Map<number, (() => void)[]>();
  private readonly briefingTimer: Timer;
  /** The participants that we are asking for, with the rounds so far. */
  private readonly fetches = new Map<number, number>();
  private readonly fetchTimer: Timer;
  private readonly sweepTimer: Timer;

  constructor(
    private readonly context: Context,
    private readonly mesh: Mesh,
    private readonly directory: Directory,
    private readonly events: CustodyEvents,
  ) {
    this.archive = new Archive(context);
    this.briefingTimer = context.host.timer(() => this.continueBriefings());
    this.fetchTimer = context.host.timer(() => this.retryFetches());
    this.sweepTimer = context.host.timer(() => this.sweep());
    mesh.post.serve(Service.custody, (origin, bytes) => this.receive(origin, bytes));
  }

  share(resident: Resident): void {
    const neighbours = this.mesh.neighbours().map((neighbour) => neighbour.id);
    this.shareWith(neighbours, resident);
  }

  /** Keeps what we knew of a participant that has been taken over, in case it comes back. */
  remember(resident: Resident): void {
    const dossier = this.dossierOf(resident);
    if (!dossier) return;
    this.file(dossier, true);
    // Across a split, the router that took over may have gone by a copy from before this request.
    const heir = this.directory.get(resident.id)?.node;
    if (heir === undefined || !awaitsWord(dossier.request)) return;
    this.mesh.post.send(heir, Service.custody, this.encode(`to ${heir}`, { copy: dossier }));
  }

  claim(participant: number): void {
    const entry = this.directory.get(participant);
    if (!entry || this.fetches.has(participant) || this.events.residents().has(participant)) return;
    const copy = this.archive.fresh(participant);
    if (copy && !supersedes(entry, tenureOf(copy))) return this.takeOver(copy);

    if (this.fetches.size >= FETCH_LIMIT) return this.context.counters.add('roaming_busy');
    this.fetches.set(participant, 0);
    this.ask(entry);
    if (!this.fetchTimer.running) this.fetchTimer.start(FETCH_RETRY_MS);
  }

  /** The mesh has changed: briefs each neighbour that is new, has restarted or may have missed a copy. */
  review(): void {
    const briefed = new Map<number, string>();
    for (const { id, epoch, contested } of this.mesh.neighbours()) {
      const boot = this.mesh.router(id)?.boot;
      // A twin would look like a restart, and be given the other's phones.
      if (boot === undefined || contested) continue;
      briefed.set(id, `${boot}/${epoch}`);
      if (briefed.get(id) !== this.briefed.get(id)) this.briefings.set(id, this.briefing(id, boot));
    }
    this.briefed = briefed;
    this.continueBriefings();
  }

  close(): void {
    this.briefingTimer.stop();
    this.fetchTimer.stop();
    this.sweepTimer.stop();
  }

  /** Its own calls come first. Ours are read when their turn comes, and so are never out of date. */
  private briefing(node: number, boot: number): (() => void)[] {
    const restores = this.archive.lostBy(node, boot).map((restore) => () => {
      this.mesh.post.sendToNeighbour(node, Service.custody, this.encode(`to ${node}`, { restore }));
    });
    const copies = [...this.events.residents().keys()].map((participant) => () => {
      const resident = this.events.residents().get(participant);
      if (resident) this.shareWith([node], resident);
    });
    return [...restores, ...copies];
  }

  private continueBriefings(): void {
    for (const [node, letters] of this.briefings) {
      while (letters.length > 0 && this.mesh.post.hasRoomTo(node)) letters.shift()!();
      if (letters.length === 0 || !this.briefed.has(node)) this.briefings.delete(node);
    }
    if (this.briefings.size > 0) this.briefingTimer.start(BRIEFING_PAUSE_MS);
  }

  private shareWith(neighbours: readonly number[], resident: Resident): void {
    const copy = this.dossierOf(resident);
    if (!copy || neighbours.length === 0) return;
    const bytes = this.encode(`to ${neighbours.join(',')}`, { copy });
    for (const node of neighbours) this.mesh.post.sendToNeighbour(node, Service.custody, bytes);
  }

  private dossierOf(resident: Resident): Dossier | undefined {
    if (!resident.callState) return undefined;
    return {
      node: this.mesh.id,
      boot: this.mesh.boot,
      revision: ++this.revision,
      listing: resident.listing(),
      request: resident.requester.request(),
      callState: resident.callState,
      ageMs: Math.min(this.context.host.nowMs() - resident.sharedMs, 0x7fffffff),
    };
  }

  private receive(origin: number, bytes: Uint8Array): void {
    const message = decodeMessage(CustodyMessage, bytes);
    if (!message) return this.context.counters.add('roaming_malformed');
    this.context.trace.message('', 'rx', bytes.length, () => describe(`from ${origin}`, message));
    const copy = completeDossier(message.copy);
    const restore = completeDossier(message.restore);
    if (copy) this.receiveCopy(copy);
    if (restore) this.receiveRestore(restore);
    if (message.wanted) this.answer(origin, message.wanted);
  }

  private receiveCopy(copy: Dossier): void {
    const { participant } = copy.listing;
    const entry = this.directory.get(participant);
    const outdated = entry !== undefined && supersedes(entry, tenureOf(copy));
    this.file(copy, outdated);
    if (outdated) this.events.residents().get(participant)?.requester.learnOf(copy.request);
    if (!outdated && this.fetches.has(participant)) this.takeOver(copy);
  }

  private receiveRestore(dossier: Dossier): void {
    const entry = this.directory.get(dossier.listing.participant);
    if (dossier.node !== this.mesh.id || (entry && supersedes(entry, tenureOf(dossier)))) return;
    // A neighbour that was cut off before we went down may have been quicker, with an older copy.
    this.events.residents().get(dossier.listing.participant)?.requester.learnOf(dossier.request);
    // The move stays as it was, so that any router that has taken over meanwhile wins.
    this.events.takeIn(dossier, dossier.listing.move);
  }

  private answer(asker: number, participant: number): void {
    const resident = this.events.residents().get(participant);
    const copy = resident ? this.dossierOf(resident) : this.archive.fresh(participant);
    if (copy) this.mesh.post.send(asker, Service.custody, this.encode(`to ${asker}`, { copy }));
  }

  /** Asks its router and that router's neighbours at once, since we cannot know that it is alive. */
  private ask({ node, listing }: DirectoryEntry): void {
    const keepers = [node, ...(this.mesh.router(node)?.links.keys() ?? [])].filter(
      (keeper) => keeper !== this.mesh.id && this.mesh.isReachable(keeper),
    );
    const bytes = this.encode(`to ${keepers.join(',')}`, { wanted: listing.participant });
    for (const keeper of keepers) this.mesh.post.send(keeper, Service.custody, bytes);
  }

  private retryFetches(): void {
    for (const [participant, rounds] of this.fetches) {
      const entry = this.directory.get(participant);
      const oldCopy = rounds + 1 >= FETCHES_BEFORE_MAKING_DO && this.archive.any(participant);
      if (entry && oldCopy) {
        this.takeOver(oldCopy);
      } else if (entry && rounds + 1 < FETCHES_BEFORE_GIVING_UP) {
        this.fetches.set(participant, rounds + 1);
        this.ask(entry);
      } else {
        this.fetches.delete(participant);
        this.context.counters.add('roaming_no_copy');
      }
    }
    if (this.fetches.size > 0) this.fetchTimer.start(FETCH_RETRY_MS);
  }

  private takeOver(dossier: Dossier): void {
    const { participant, move } = dossier.listing;
    this.fetches.delete(participant);
    const listedMove = this.directory.get(participant)?.move ?? 0;
    this.events.takeIn(dossier, Math.max(move, listedMove) + 1);
  }

  private file(dossier: Dossier, stale: boolean): void {
    this.archive.file(dossier, stale);
    if (!this.sweepTimer.running) this.sweepTimer.start(SWEEP_INTERVAL_MS);
  }

  private sweep(): void {
    const neighbours = new Set(this.mesh.neighbours().map((neighbour) => neighbour.id));
    this.archive.sweep({
      isListed: (participant) => this.directory.get(participant) !== undefined,
      isOutOfTouch: (node) => !neighbours.has(node) && this.mesh.isReachable(node),
      isReachable: (node) => this.mesh.isReachable(node),
    });
    if (!this.archive.isEmpty) this.sweepTimer.start(SWEEP_INTERVAL_MS);
  }

  private encode(whither: string, message: Partial<Contents>): Uint8Array {
    const bytes = CustodyMessage.encode(message).finish();
    this.context.trace.message('', 'tx', bytes.length, () => describe(whither, message));
    return bytes;
  }
}

interface Contents {
  readonly copy: WireDossier | null;
  readonly restore: WireDossier | null;
  readonly wanted: number;
}

function completeDossier(dossier: WireDossier | null): Dossier | undefined {
  if (!dossier) return undefined;
  const { node, boot, revision, listing, request, callState, ageMs } = dossier;
  if (!listing?.participant || !request || callState.length > CALL_STATE_LIMIT_BYTES) {
    return undefined;
  }
  return { node, boot, revision, listing, request, callState, ageMs };
}

/** Leaves out the call state, which may hold keys. */
function describe(party: string, { copy, restore, wanted }: Partial<Contents>): string {
  const listing = (copy ?? restore)?.listing;
  if (!listing) return `Custody ${party} wanted participant ${wanted}`;
  const kind = copy ? 'copy' : 'restore';
  return `Custody ${party} ${kind} participant ${listing.participant} move ${listing.move}`;
}
