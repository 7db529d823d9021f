/** Context transfer, after RFC 4067: shares our participants' contexts, and fetches others'. */
import type { Context } from '../../common/context.ts';
import { decodeMessage } from '../../common/protobuf.ts';
import type { Timer } from '../../host/host.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { Service } from '../../mesh/messaging/messenger.ts';
import { CALL_STATE_LIMIT_BYTES } from '../api.ts';
import { isUnresolved } from '../floor/requester.ts';
import type { LocalParticipant } from '../local-participant.ts';
import { supersedes, TransferMessage, type WireContext } from '../wire.ts';
import { ContextCache, ownerVersionOf, type ParticipantContext } from './context-cache.ts';
import type { Directory, DirectoryEntry } from './directory.ts';

const FETCH_LIMIT = 64;
const FETCH_RETRY_MS = 100;
/** After this many unanswered rounds, an old copy of our own is better than none. */
const FETCHES_BEFORE_STALE_COPY = 4;
const FETCHES_BEFORE_GIVING_UP = 20;
const SWEEP_INTERVAL_MS = 3000;
const SYNC_PAUSE_MS = 10;

export interface ContextTransferEvents {
  locals(): ReadonlyMap<number, LocalParticipant>;
  /** Serve this participant here from now on. */
  adopt(copy: ParticipantContext, version: number): void;
}

export class ContextTransfer {
  readonly cache: ContextCache;

  private revision = 0;
  /** For each neighbour, the boot and link epoch in which it was given everything. */
  private synced = new Map<number, string>();
  /** The messages that each such neighbour is still owed. All at once would not fit its link. */
  private readonly syncs = new Map<number, (() => void)[]>();
  private readonly syncTimer: Timer;
  /** The participants that we are asking for, with the rounds so far. */
  private readonly fetches = new Map<number, number>();
  private readonly fetchTimer: Timer;
  private readonly sweepTimer: Timer;

  constructor(
    private readonly context: Context,
    private readonly mesh: Mesh,
    private readonly directory: Directory,
    private readonly events: ContextTransferEvents,
  ) {
    this.cache = new ContextCache(context);
    this.syncTimer = context.host.timer(() => this.continueSyncs());
    this.fetchTimer = context.host.timer(() => this.retryFetches());
    this.sweepTimer = context.host.timer(() => this.sweep());
    mesh.messenger.serve(Service.contextTransfer, (origin, bytes) => this.receive(origin, bytes));
  }

  share(local: LocalParticipant): void {
    const neighbours = this.mesh.neighbours().map((neighbour) => neighbour.id);
    this.shareWith(neighbours, local);
  }

  /** Keeps what we knew of a participant that has been taken over, in case it comes back. */
  remember(local: LocalParticipant): void {
    const copy = this.contextOf(local);
    if (!copy) return;
    this.store(copy, true);
    // Across a split, the router that took over may have gone by a copy from before this request.
    const successor = this.directory.get(local.id)?.node;
    if (successor === undefined || !isUnresolved(copy.request)) return;
    this.sendCopy(successor, copy);
  }

  claim(participant: number): void {
    const entry = this.directory.get(participant);
    if (!entry || this.fetches.has(participant) || this.events.locals().has(participant)) return;
    const copy = this.cache.fresh(participant);
    if (copy && !supersedes(entry, ownerVersionOf(copy))) return this.adopt(copy);

    if (this.fetches.size >= FETCH_LIMIT) return this.context.counters.add('roaming_busy');
    this.fetches.set(participant, 0);
    this.ask(entry);
    if (!this.fetchTimer.running) this.fetchTimer.start(FETCH_RETRY_MS);
  }

  /**
   * The mesh has changed: sends our contexts to each neighbour that is new, has restarted or may
   * have missed a copy.
   */
  review(): void {
    const synced = new Map<number, string>();
    for (const { id, epoch, contested } of this.mesh.neighbours()) {
      const boot = this.mesh.router(id)?.boot;
      // A second router with its id would look like a restart, and be given the other's phones.
      if (boot === undefined || contested) continue;
      synced.set(id, `${boot}/${epoch}`);
      if (synced.get(id) !== this.synced.get(id)) this.syncs.set(id, this.syncMessages(id, boot));
    }
    this.synced = synced;
    this.continueSyncs();
  }

  close(): void {
    this.syncTimer.stop();
    this.fetchTimer.stop();
    this.sweepTimer.stop();
  }

  /** Its own calls come first. Ours are read when their turn comes, and so are never out of date. */
  private syncMessages(node: number, boot: number): (() => void)[] {
    const restores = this.cache.lostBy(node, boot).map((restore) => () => {
      const bytes = this.encode(`to ${node}`, { restore });
      this.mesh.messenger.sendToNeighbour(node, Service.contextTransfer, bytes);
    });
    const copies = [...this.events.locals().keys()].map((participant) => () => {
      const local = this.events.locals().get(participant);
      if (local) this.shareWith([node], local);
    });
    return [...restores, ...copies];
  }

  private continueSyncs(): void {
    for (const [node, messages] of this.syncs) {
      while (messages.length > 0 && this.mesh.messenger.hasRoomTo(node)) messages.shift()!();
      if (messages.length === 0 || !this.synced.has(node)) this.syncs.delete(node);
    }
    if (this.syncs.size > 0) this.syncTimer.start(SYNC_PAUSE_MS);
  }

  private shareWith(neighbours: readonly number[], local: LocalParticipant): void {
    const copy = this.contextOf(local);
    if (!copy || neighbours.length === 0) return;
    const bytes = this.encode(`to ${neighbours.join(',')}`, { copy });
    for (const node of neighbours) {
      this.mesh.messenger.sendToNeighbour(node, Service.contextTransfer, bytes);
    }
  }

  private contextOf(local: LocalParticipant): ParticipantContext | undefined {
    if (!local.callState) return undefined;
    return {
      node: this.mesh.id,
      boot: this.mesh.boot,
      revision: ++this.revision,
      listing: local.record(),
      request: local.requester.request(),
      callState: local.callState,
      ageMs: Math.min(this.context.host.nowMs() - local.sharedMs, 0x7fffffff),
    };
  }

  private receive(origin: number, bytes: Uint8Array): void {
    const message = decodeMessage(TransferMessage, bytes);
    if (!message) return this.context.counters.add('roaming_malformed');
    this.context.trace.message('', 'rx', bytes.length, () => describe(`from ${origin}`, message));
    const copy = completeContext(message.copy);
    const restore = completeContext(message.restore);
    if (copy) this.receiveCopy(copy);
    if (restore) this.receiveRestore(restore);
    if (message.wanted) this.answer(origin, message.wanted);
  }

  private receiveCopy(copy: ParticipantContext): void {
    const { participant } = copy.listing;
    const entry = this.directory.get(participant);
    const outdated = entry !== undefined && supersedes(entry, ownerVersionOf(copy));
    this.store(copy, outdated);
    if (outdated) this.events.locals().get(participant)?.requester.learnOf(copy.request);
    if (!outdated && this.fetches.has(participant)) this.adopt(copy);
  }

  private receiveRestore(copy: ParticipantContext): void {
    const entry = this.directory.get(copy.listing.participant);
    if (copy.node !== this.mesh.id || (entry && supersedes(entry, ownerVersionOf(copy)))) return;
    // A neighbour that was cut off before we went down may have been quicker, with an older copy.
    this.events.locals().get(copy.listing.participant)?.requester.learnOf(copy.request);
    // The version stays as it was, so that any router that has taken over meanwhile wins.
    this.events.adopt(copy, copy.listing.move);
  }

  private answer(asker: number, participant: number): void {
    const local = this.events.locals().get(participant);
    const copy = local ? this.contextOf(local) : this.cache.fresh(participant);
    if (copy) this.sendCopy(asker, copy);
  }

  private sendCopy(node: number, copy: ParticipantContext): void {
    this.mesh.messenger.send(node, Service.contextTransfer, this.encode(`to ${node}`, { copy }));
  }

  /** Asks its router and that router's neighbours at once, since we cannot know that it is alive. */
  private ask({ node, record }: DirectoryEntry): void {
    const holders = [node, ...(this.mesh.router(node)?.links.keys() ?? [])].filter(
      (holder) => holder !== this.mesh.id && this.mesh.isReachable(holder),
    );
    const bytes = this.encode(`to ${holders.join(',')}`, { wanted: record.participant });
    for (const holder of holders) this.mesh.messenger.send(holder, Service.contextTransfer, bytes);
  }

  private retryFetches(): void {
    for (const [participant, rounds] of this.fetches) {
      const entry = this.directory.get(participant);
      const oldCopy = rounds + 1 >= FETCHES_BEFORE_STALE_COPY && this.cache.any(participant);
      if (entry && oldCopy) {
        this.adopt(oldCopy);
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

  private adopt(copy: ParticipantContext): void {
    const { participant, move: version } = copy.listing;
    this.fetches.delete(participant);
    const listedVersion = this.directory.get(participant)?.version ?? 0;
    this.events.adopt(copy, Math.max(version, listedVersion) + 1);
  }

  private store(copy: ParticipantContext, stale: boolean): void {
    this.cache.store(copy, stale);
    if (!this.sweepTimer.running) this.sweepTimer.start(SWEEP_INTERVAL_MS);
  }

  private sweep(): void {
    const neighbours = new Set(this.mesh.neighbours().map((neighbour) => neighbour.id));
    this.cache.sweep({
      isListed: (participant) => this.directory.get(participant) !== undefined,
      isOutOfTouch: (node) => !neighbours.has(node) && this.mesh.isReachable(node),
      isReachable: (node) => this.mesh.isReachable(node),
    });
    if (!this.cache.isEmpty) this.sweepTimer.start(SWEEP_INTERVAL_MS);
  }

  private encode(destination: string, message: Partial<Contents>): Uint8Array {
    const bytes = TransferMessage.encode(message).finish();
    this.context.trace.message('', 'tx', bytes.length, () => describe(destination, message));
    return bytes;
  }
}

interface Contents {
  readonly copy: WireContext | null;
  readonly restore: WireContext | null;
  readonly wanted: number;
}

function completeContext(copy: WireContext | null): ParticipantContext | undefined {
  if (!copy) return undefined;
  const { node, boot, revision, listing, request, callState, ageMs } = copy;
  if (!listing?.participant || !request || callState.length > CALL_STATE_LIMIT_BYTES) {
    return undefined;
  }
  return { node, boot, revision, listing, request, callState, ageMs };
}

/** Leaves out the call state, which may hold keys. */
function describe(peer: string, { copy, restore, wanted }: Partial<Contents>): string {
  const record = (copy ?? restore)?.listing;
  if (!record) return `Custody ${peer} wanted participant ${wanted}`;
  const kind = copy ? 'copy' : 'restore';
  return `Custody ${peer} ${kind} participant ${record.participant} move ${record.move}`;
}
