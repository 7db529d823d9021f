import type { Host } from '../../host/host.ts';

/** A power of two. 18 streams of G.711 fill this many datagrams in about 160 ms. */
export const RING_SLOTS = 32;

export interface KeptBody {
  number: number;
  keptMs: number;
  isUrgent: boolean;
  /** The body is `bytes[0, length)`. */
  bytes: Uint8Array;
  length: number;
}

/** Copies of recent voice bodies, by number. A slot's memory is taken when first needed, and reused. */
export class BodyRing {
  private slots: (KeptBody | undefined)[] = [];

  constructor(private readonly host: Host) {}

  /** Hot. */
  put(number: number, source: Uint8Array, start: number, end: number, isUrgent = false): void {
    if (this.slots.length === 0) this.slots = new Array<undefined>(RING_SLOTS).fill(undefined);
    const length = end - start;
    const place = number & (RING_SLOTS - 1);
    let kept = this.slots[place];
    if (kept === undefined || kept.bytes.length < length) {
      kept = this.slots[place] = {
        number,
        keptMs: 0,
        isUrgent,
        bytes: new Uint8Array(length),
        length,
      };
    }
    kept.number = number;
    kept.keptMs = this.host.nowMs();
    kept.isUrgent = isUrgent;
    kept.length = length;
    this.host.copyBytes(source, start, end, kept.bytes, 0);
  }

  get(number: number): Readonly<KeptBody> | undefined {
    const kept = this.slots[number & (RING_SLOTS - 1)];
    return kept?.number === number ? kept : undefined;
  }

  /** Gives the memory back. */
  clear(): void {
    if (this.slots.length > 0) this.slots = [];
  }
}
