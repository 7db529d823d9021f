/**
 * Which routers are in which mesh groups, from their GroupState records (MOSPF's group-membership
 * LSAs).
 */
import { decodeMessage } from '../../common/protobuf.ts';
import { GroupState } from '../wire.ts';
import type { StoredRecord } from './lsdb.ts';

/** At five bytes a group, this fits one record. */
const GROUPS_PER_RECORD = 128;

export class Membership {
  /** By origin and slot. */
  private readonly records = new Map<string, readonly number[]>();
  /** By group. A router appears twice while a group moves from one of its slots to another. */
  private readonly members = new Map<number, number[]>();
  /** Our own groups, by slot. */
  private readonly own: Set<number>[] = [];

  constructor(private readonly publish: (slot: number, value: Uint8Array) => void) {}

  /** Reachable or not. */
  membersOf(group: number): readonly number[] {
    return this.members.get(group) ?? [];
  }

  has(group: number): boolean {
    return this.own.some((groups) => groups.has(group));
  }

  join(group: number): void {
    if (this.has(group)) return;
    let slot = this.own.findIndex((groups) => groups.size < GROUPS_PER_RECORD);
    if (slot < 0) slot = this.own.push(new Set()) - 1;
    this.own[slot]!.add(group);
    this.publishSlot(slot);
  }

  leave(group: number): void {
    const slot = this.own.findIndex((groups) => groups.has(group));
    if (slot < 0) return;
    this.own[slot]!.delete(group);
    this.publishSlot(slot);
  }

  update(origin: number, slot: number, record: StoredRecord | undefined): void {
    const name = `${origin}/${slot}`;
    const before = this.records.get(name) ?? [];
    const listed = (record && decodeMessage(GroupState, record.value)?.groups) ?? [];
    const groups = [...new Set(listed)];
    for (const group of before) {
      if (groups.includes(group)) continue;
      const members = this.members.get(group)!;
      members.splice(members.indexOf(origin), 1);
      if (members.length === 0) this.members.delete(group);
    }
    for (const group of groups) {
      if (!before.includes(group)) this.members.set(group, [...this.membersOf(group), origin]);
    }
    if (groups.length > 0) this.records.set(name, groups);
    else this.records.delete(name);
  }

  private publishSlot(slot: number): void {
    this.publish(slot, GroupState.encode({ groups: [...this.own[slot]!] }).finish());
  }
}
