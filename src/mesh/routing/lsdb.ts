/** The link-state database: the newest known version of every router's records (OSPF's LSAs). */
import type { Stamp } from '../wire.ts';

export const RecordKind = { links: 1, groups: 2, directory: 3, notice: 4 } as const;

export const RECORD_LIMIT_BYTES = 1100;
const ORIGIN_LIMIT = 1024;
const RECORD_LIMIT = 16_384;
const KIND_LIMIT = 256;
const SLOT_LIMIT = 65_536;

export interface StoredRecord {
  readonly stamp: Readonly<Stamp>;
  /** Empty once withdrawn. Slots are reused, which bounds the number of such records. */
  readonly value: Uint8Array;
}

/** `record` is undefined when a long-lost router's records are forgotten. */
export type RecordWatcher = (
  origin: number,
  slot: number,
  record: StoredRecord | undefined,
) => void;

interface Origin {
  readonly records: Map<number, StoredRecord>;
  digest: number;
}

export function isNewer(stamp: Stamp, than: Stamp | undefined): boolean {
  if (than === undefined) return true;
  return stamp.sequence === than.sequence ? stamp.boot > than.boot : stamp.sequence > than.sequence;
}

export function isValidStamp({ origin, kind, slot }: Stamp): boolean {
  return origin !== 0 && kind < KIND_LIMIT && slot < SLOT_LIMIT;
}

/** The same for all versions of one origin's record. */
export function placeOf({ kind, slot }: Pick<Stamp, 'kind' | 'slot'>): number {
  return kind * SLOT_LIMIT + slot;
}

export class Lsdb {
  /** Rises with every change. */
  version = 0;

  private readonly origins = new Map<number, Origin>();
  private readonly watchers = new Map<number, RecordWatcher>();
  private size = 0;

  /** One watcher for each kind. Records of other kinds are kept and flooded all the same. */
  watch(kind: number, watcher: RecordWatcher): void {
    this.watchers.set(kind, watcher);
  }

  get(name: Pick<Stamp, 'origin' | 'kind' | 'slot'>): StoredRecord | undefined {
    return this.origins.get(name.origin)?.records.get(placeOf(name));
  }

  knownOrigins(): number[] {
    return [...this.origins.keys()];
  }

  recordsOf(origin: number): StoredRecord[] {
    return [...(this.origins.get(origin)?.records.values() ?? [])];
  }

  /** Equal on two routers if they hold the same versions of these origins' records. */
  digest(origins: Iterable<number>): number {
    let digest = 0;
    for (const origin of origins) digest ^= this.origins.get(origin)?.digest ?? 0;
    return digest >>> 0;
  }

  hasRoomFor(stamp: Stamp): boolean {
    if (this.get(stamp)) return true;
    const originFits = this.origins.has(stamp.origin) || this.origins.size < ORIGIN_LIMIT;
    return originFits && this.size < RECORD_LIMIT;
  }

  put(record: StoredRecord): void {
    const { stamp } = record;
    this.version++;
    const origin = this.origins.get(stamp.origin) ?? { records: new Map(), digest: 0 };
    this.origins.set(stamp.origin, origin);

    const previous = this.get(stamp);
    if (previous) origin.digest ^= hashStamp(previous.stamp);
    else this.size++;
    origin.digest ^= hashStamp(stamp);
    origin.records.set(placeOf(stamp), record);
    this.watchers.get(stamp.kind)?.(stamp.origin, stamp.slot, record);
  }

  forget(origin: number): void {
    const records = this.recordsOf(origin);
    this.version++;
    this.origins.delete(origin);
    this.size -= records.length;
    for (const { stamp } of records) this.watchers.get(stamp.kind)?.(origin, stamp.slot, undefined);
  }
}

function hashStamp(stamp: Stamp): number {
  let hash = 0;
  for (const word of [stamp.origin, placeOf(stamp), stamp.sequence, stamp.boot]) {
    hash = Math.imul(hash ^ word, 0x2c1b3c6d);
    hash ^= hash >>> 15;
  }
  return hash;
}
