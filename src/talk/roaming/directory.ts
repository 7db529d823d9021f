/** Who is at which router, mesh-wide: one flooded DirectoryRecord for each participant. */
import { decodeMessage } from '../../common/protobuf.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { RecordKind, type StoredRecord } from '../../mesh/routing/lsdb.ts';
import { ROLES, type Role } from '../api.ts';
import { DirectoryRecord, supersedes, type OwnerVersion } from '../wire.ts';

/** A freed slot waits behind this many others, which gives its last note time to spread. */
const RESTING_SLOTS = 4;

export interface DirectoryEntry extends OwnerVersion {
  readonly boot: number;
  readonly record: DirectoryRecord;
  /**
   * A later takeover has been seen. Stays set, so that a dead router's directory record cannot
   * revive.
   */
  superseded: boolean;
}

export interface DirectoryEvents {
  onSuperseded(entry: DirectoryEntry, by: DirectoryEntry): void;
  /** Its router has let the participant go. A router that restarts has not. */
  onWithdrawn(entry: DirectoryEntry): void;
}

/** Undefined for a role from a newer release. */
export function roleOf(record: DirectoryRecord): Role | undefined {
  return ROLES[record.role];
}

export class Directory {
  /** By origin and slot. */
  private readonly entries = new Map<string, DirectoryEntry>();
  private readonly byParticipant = new Index<number>();
  private readonly byAlias = new Index<string>();
  private readonly byAdHocCall = new Index<number>();
  private readonly byInvited = new Index<number>();
  /** Our own participants' slots. */
  private readonly slots = new Map<number, number>();
  private readonly freeSlots: number[] = [];
  private slotsMade = 0;

  constructor(
    private readonly mesh: Mesh,
    private readonly events: DirectoryEvents,
  ) {
    mesh.watch(RecordKind.directory, (origin, slot, stored) => this.update(origin, slot, stored));
  }

  publish(record: DirectoryRecord): void {
    const slot = this.slots.get(record.participant) ?? this.takeSlot();
    this.slots.set(record.participant, slot);
    this.mesh.publish(RecordKind.directory, slot, DirectoryRecord.encode(record).finish());
  }

  /**
   * Leaves a note of the participant's last version here. Flooding skips versions, so without it a
   * takeover that a BYE follows at once would never reach the router that had the call.
   */
  withdraw(participant: number, version: number, missing: boolean): void {
    const slot = this.slots.get(participant) ?? this.takeSlot();
    this.slots.delete(participant);
    this.freeSlots.push(slot);
    const note = DirectoryRecord.encode({
      participant,
      move: version,
      missing,
      ended: true,
    }).finish();
    this.mesh.publish(RecordKind.directory, slot, note);
  }

  /** Each participant once, whether or not its router can be reached. */
  all(): DirectoryEntry[] {
    return [...this.entries.values()].filter(isCurrent);
  }

  get(participant: number): DirectoryEntry | undefined {
    return this.byParticipant.get(participant).find(isCurrent);
  }

  /** Newest first, as a phone may reuse an address that a dead router still lists. */
  withAlias(alias: string): DirectoryEntry[] {
    return this.byAlias.get(alias).filter(isCurrent).reverse();
  }

  inAdHocCall(group: number): DirectoryEntry[] {
    return this.byAdHocCall.get(group).filter(isCurrent);
  }

  /** The callers who are ringing this registration. */
  inviting(registration: number): DirectoryEntry[] {
    return this.byInvited.get(registration).filter(isCurrent);
  }

  /** True if its router has said that it left. One that vanished in a restart may be back. */
  hasLeft(participant: number): boolean {
    const entries = this.byParticipant.get(participant);
    return entries.some((entry) => entry.record.ended && !entry.superseded);
  }

  private takeSlot(): number {
    return this.freeSlots.length > RESTING_SLOTS ? this.freeSlots.shift()! : this.slotsMade++;
  }

  private update(node: number, slot: number, stored: StoredRecord | undefined): void {
    const place = `${node}/${slot}`;
    const before = this.entries.get(place);
    const record = stored && decodeMessage(DirectoryRecord, stored.value);
    if (before) {
      this.remove(place, before);
      const replaced = record?.participant !== before.record.participant || record.ended;
      if (replaced && stored?.stamp.boot === before.boot) this.events.onWithdrawn(before);
    }
    if (stored && record?.participant) {
      const { boot } = stored.stamp;
      this.add(place, { node, version: record.move, boot, record, superseded: false });
    }
  }

  private add(place: string, entry: DirectoryEntry): void {
    const { participant } = entry.record;
    for (const rival of this.byParticipant.get(participant)) {
      // Two from one router and version: it restarted, and the rival is from before.
      const [loser, winner] = supersedes(rival, entry) ? [entry, rival] : [rival, entry];
      if (loser.superseded) continue;
      loser.superseded = true;
      if (rival.node !== entry.node) this.events.onSuperseded(loser, winner);
    }
    this.entries.set(place, entry);
    this.updateIndexes('add', entry);
  }

  private remove(place: string, entry: DirectoryEntry): void {
    this.entries.delete(place);
    this.updateIndexes('remove', entry);
  }

  private updateIndexes(action: 'add' | 'remove', entry: DirectoryEntry): void {
    const { participant, aliases, group, party } = entry.record;
    this.byParticipant[action](participant, entry);
    for (const alias of aliases) this.byAlias[action](alias, entry);
    if (party) this.byAdHocCall[action](group, entry);
    for (const invited of party?.invited ?? []) this.byInvited[action](invited, entry);
  }
}

function isCurrent(entry: DirectoryEntry): boolean {
  return !entry.superseded && !entry.record.ended;
}

class Index<Key> {
  private readonly lists = new Map<Key, readonly DirectoryEntry[]>();

  get(key: Key): readonly DirectoryEntry[] {
    return this.lists.get(key) ?? [];
  }

  add(key: Key, entry: DirectoryEntry): void {
    this.lists.set(key, [...this.get(key), entry]);
  }

  remove(key: Key, entry: DirectoryEntry): void {
    const rest = this.get(key).filter((other) => other !== entry);
    if (rest.length > 0) this.lists.set(key, rest);
    else this.lists.delete(key);
  }
}
