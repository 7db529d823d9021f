/**
 * Keeps every router's LSDB the same, as OSPF does: floods changes, and exchanges summaries when a
 * link is new.
 */
import { sameBytes } from '../../common/bytes.ts';
import type { Context } from '../../common/context.ts';
import { dropOldest } from '../../common/recent.ts';
import type { Timer } from '../../host/host.ts';
import type { Identity } from '../identity.ts';
import type { Link } from '../link/link.ts';
import { BODY_LIMIT_BYTES } from '../security/envelope.ts';
import type { Segment, Stamp } from '../wire.ts';
import { isNewer, isValidStamp, placeOf, RECORD_LIMIT_BYTES } from './lsdb.ts';
import type { Lsdb, StoredRecord } from './lsdb.ts';

/** Upper bounds on what protobuf adds, so that segments can be filled without encoding them. */
const SEGMENT_OVERHEAD_BYTES = 8;
const STAMP_BYTES = 25;
const RECORD_OVERHEAD_BYTES = STAMP_BYTES + 6;
const SEGMENT_ROOM_BYTES = BODY_LIMIT_BYTES - SEGMENT_OVERHEAD_BYTES;
const STAMPS_PER_SEGMENT = Math.floor(SEGMENT_ROOM_BYTES / STAMP_BYTES);

/** Digests differ for a moment with every change. This many hellos in a row is a real gap. */
const MISMATCHES_TO_RESYNC = 3;
const MOST_MISMATCHES_TO_RESYNC = 60;
/**
 * A dead run's records overtake ours once or twice. Only a live router with our id keeps doing it.
 */
const OVERTAKES_BY_A_DUPLICATE = 5;
const OVERTAKE_TABLE_LIMIT = 1024;

/**
 * A change leaves at once. But in a storm of them, as when a large site is switched on, only this
 * many do, and the rest share a segment every `PACE_MS`. Recovery from a fault needs fewer.
 */
const UNPACED_FLUSHES = 32;
const PACE_MS = 40;

const WITHDRAWN = new Uint8Array(0);

export interface FloodingEvents {
  /** The origins whose records a new neighbour should have. */
  liveOrigins(): number[];
  /** A live router somewhere has our node id, and it is we who should give way. */
  onDuplicateId(): void;
}

interface Peer {
  /** What it still has to be sent. A record's next version takes its place. */
  readonly owed: Set<StoredRecord>;
  mismatches: number;
  mismatchesToResync: number;
}

export class Flooding {
  private readonly peers = new Map<Link, Peer>();
  private readonly overtakes = new Map<string, number>();
  /** Even without a wait, what one event changes leaves in one segment. */
  private readonly flushTimer: Timer;
  /** When the flushes so far would have been over, had each of them taken `PACE_MS`. */
  private pacedUntilMs = 0;

  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
    private readonly lsdb: Lsdb,
    private readonly events: FloodingEvents,
  ) {
    this.flushTimer = context.host.timer(() => this.flushAll());
  }

  /** Sets one of our own records. An empty value withdraws it. */
  publish(kind: number, slot: number, value: Uint8Array): void {
    if (value.length > RECORD_LIMIT_BYTES) throw new Error(`record of kind ${kind} is too long`);
    const current = this.lsdb.get({ origin: this.identity.id, kind, slot });
    if (current?.stamp.boot === this.identity.boot && sameBytes(current.value, value)) return;
    this.issue(kind, slot, current?.stamp.sequence ?? 0, value);
  }

  /** Our node id has changed: what we published under the old one is published again. */
  moveFrom(formerId: number): void {
    const records = this.lsdb.recordsOf(formerId);
    this.lsdb.forget(formerId);
    this.lsdb.forget(this.identity.id);
    for (const { stamp, value } of records) this.publish(stamp.kind, stamp.slot, value);
  }

  addLink(link: Link): void {
    const owed = new Set<StoredRecord>();
    this.peers.set(link, { owed, mismatches: 0, mismatchesToResync: MISMATCHES_TO_RESYNC });
    this.sendSummary(link);
  }

  removeLink(link: Link): void {
    this.peers.delete(link);
  }

  receive(link: Link, segment: Segment): void {
    for (const { stamp, value } of segment.records) {
      if (stamp && isValidStamp(stamp) && value.length <= RECORD_LIMIT_BYTES) {
        this.receiveRecord(link, stamp, value);
      } else {
        this.context.counters.add('mesh_malformed');
      }
    }
    this.receiveSummary(link, segment.summary.filter(isValidStamp));
    for (const stamp of segment.wanted) {
      const record = isValidStamp(stamp) && this.lsdb.get(stamp);
      if (record) this.owe(link, record);
    }
  }

  /** Offers records that we have had all along to neighbours that may never have seen them. */
  offer(origins: readonly number[]): void {
    for (const link of this.peers.keys()) this.listRecords(link, origins);
  }

  /** Repairs what flooding can miss, as when one end of a link bounces mid-summary. */
  compareDigests(link: Link, same: boolean): void {
    const peer = this.peers.get(link);
    if (!peer) return;
    if (same) {
      peer.mismatches = 0;
      peer.mismatchesToResync = MISMATCHES_TO_RESYNC;
    } else if (++peer.mismatches >= peer.mismatchesToResync) {
      peer.mismatches = 0;
      peer.mismatchesToResync = Math.min(peer.mismatchesToResync * 2, MOST_MISMATCHES_TO_RESYNC);
      this.context.counters.add('mesh_resyncs');
      this.sendSummary(link);
    }
  }

  /** The link's window has room again, for what did not fit before. */
  flush(link: Link): void {
    if (!this.flushTimer.running) this.sendOwed(link);
  }

  close(): void {
    this.flushTimer.stop();
  }

  private flushAll(): void {
    this.pacedUntilMs = Math.max(this.pacedUntilMs, this.context.host.nowMs()) + PACE_MS;
    for (const link of this.peers.keys()) this.sendOwed(link);
  }

  private sendOwed(link: Link): void {
    const owed = this.peers.get(link)?.owed;
    while (owed && owed.size > 0 && link.reliable.hasRoom) {
      const records = this.takeSegmentful(owed);
      if (records.length > 0) link.reliable.send({ records });
    }
  }

  private takeSegmentful(owed: Set<StoredRecord>): StoredRecord[] {
    const records: StoredRecord[] = [];
    let roomBytes = SEGMENT_ROOM_BYTES;
    for (const record of owed) {
      const isForgotten = this.lsdb.get(record.stamp) !== record;
      if (!isForgotten) {
        roomBytes -= RECORD_OVERHEAD_BYTES + record.value.length;
        if (roomBytes < 0) break;
        records.push(record);
      }
      owed.delete(record);
    }
    return records;
  }

  private receiveRecord(link: Link, stamp: Stamp, value: Uint8Array): void {
    const current = this.lsdb.get(stamp);
    if (current && !isNewer(stamp, current.stamp)) {
      if (isNewer(current.stamp, stamp)) this.owe(link, current);
      else this.peers.get(link)?.owed.delete(current);
    } else if (!this.lsdb.hasRoomFor(stamp)) {
      this.context.counters.add('mesh_database_full');
    } else if (stamp.origin === this.identity.id) {
      this.jumpPast(stamp, current?.value ?? WITHDRAWN);
    } else {
      const { origin, kind, slot, sequence, boot } = stamp;
      // Copies, so that the record does not keep its whole segment in memory.
      this.store({ stamp: { origin, kind, slot, sequence, boot }, value: value.slice() }, link);
    }
  }

  /**
   * A record in our name that we did not write: from before a restart, or from a router with our
   * id.
   */
  private jumpPast(theirs: Stamp, value: Uint8Array): void {
    this.issue(theirs.kind, theirs.slot, theirs.sequence, value);

    const name = `${theirs.boot}/${placeOf(theirs)}`;
    const overtakes = (this.overtakes.get(name) ?? 0) + 1;
    this.overtakes.set(name, overtakes);
    if (this.overtakes.size > OVERTAKE_TABLE_LIMIT) dropOldest(this.overtakes);
    if (overtakes >= OVERTAKES_BY_A_DUPLICATE && this.identity.boot <= theirs.boot) {
      this.overtakes.clear();
      this.context.counters.add('mesh_duplicate_node_id');
      this.events.onDuplicateId();
    }
  }

  private issue(kind: number, slot: number, pastSequence: number, value: Uint8Array): void {
    const { id: origin, boot } = this.identity;
    this.store({ stamp: { origin, kind, slot, sequence: pastSequence + 1, boot }, value });
  }

  private store(record: StoredRecord, cameFrom?: Link): void {
    const previous = this.lsdb.get(record.stamp);
    this.lsdb.put(record);
    for (const [link, { owed }] of this.peers) {
      if (previous) owed.delete(previous);
      if (link !== cameFrom) this.owe(link, record);
    }
  }

  private owe(link: Link, record: StoredRecord): void {
    this.peers.get(link)?.owed.add(record);
    if (this.flushTimer.running) return;
    const aheadMs = this.pacedUntilMs - this.context.host.nowMs();
    this.flushTimer.start(Math.max(aheadMs - (UNPACED_FLUSHES - 1) * PACE_MS, 0));
  }

  private sendSummary(link: Link): void {
    // The neighbour's own records are listed however old, so that it can jump past them.
    this.listRecords(link, new Set([...this.events.liveOrigins(), link.node]));
  }

  private listRecords(link: Link, origins: Iterable<number>): void {
    const records = [...origins].flatMap((origin) => this.lsdb.recordsOf(origin));
    for (let at = 0; at < records.length; at += STAMPS_PER_SEGMENT) {
      const summary = records.slice(at, at + STAMPS_PER_SEGMENT).map((record) => record.stamp);
      link.reliable.send({ summary });
    }
  }

  private receiveSummary(link: Link, summary: Stamp[]): void {
    const wanted: Stamp[] = [];
    for (const stamp of summary) {
      const current = this.lsdb.get(stamp);
      if (isNewer(stamp, current?.stamp)) wanted.push(stamp);
      else if (current && isNewer(current.stamp, stamp)) this.owe(link, current);
    }
    if (wanted.length > 0) link.reliable.send({ wanted });
  }
}
