/**
 * AMR-WB frames in an RTP payload (RFC 4867 sections 4.3 and 4.4).
 *
 *   CMR (4 bits) | for each frame: F (1) FT (4) Q (1) | each frame's bits | zeros to a whole byte
 *
 * That is the bandwidth-efficient packing. The octet-aligned one pads the CMR, each entry of the
 * table of contents and each frame to whole bytes. F says that another entry follows.
 */

/** Frame types 0 to 8 are the modes of speech. */
export const COMFORT_NOISE = 9;
export const SPEECH_LOST = 14;
export const NO_DATA = 15;
export const NO_MODE_REQUEST = 15;

/** 240 ms, which is the `maxptime` of 3GPP's devices. */
const FRAME_LIMIT = 12;
const FRAME_LIMIT_BYTES = 60;

const RESERVED = -1;
/** For each frame type (3GPP TS 26.201). */
// prettier-ignore
const FRAME_BITS = [
  132, 177, 253, 285, 317, 365, 397, 461, 477, 40, RESERVED, RESERVED, RESERVED, RESERVED, 0, 0,
];

const REQUEST_BITS = 4;
const ENTRY_BITS = 6;
const ANOTHER_FOLLOWS = 0x20;

export interface AmrFrame {
  type: number;
  /** The Q bit: false if the frame was damaged on its way. */
  intact: boolean;
  /** As many as the type has, from the top of the first byte. Whatever follows is not the frame's. */
  readonly bits: Uint8Array;
}

export function emptyFrame(): AmrFrame {
  return { type: NO_DATA, intact: true, bits: new Uint8Array(FRAME_LIMIT_BYTES) };
}

export function payloadLimitBytes(frames: number): number {
  return 1 + frames * (1 + FRAME_LIMIT_BYTES);
}

/** `count` bits, 8 at most, from bit `at`. */
function readBits(source: Uint8Array, at: number, count: number): number {
  const pair = (source[at >> 3]! << 8) | source[(at + count - 1) >> 3]!;
  return (pair >> (16 - (at & 7) - count)) & ((1 << count) - 1);
}

/** Puts `count` bits, 8 at most, at bit `at` of a target that has zeros there. */
function writeBits(target: Uint8Array, at: number, count: number, value: number): void {
  const pair = value << (16 - (at & 7) - count);
  target[at >> 3]! |= pair >> 8;
  target[(at + count - 1) >> 3]! |= pair & 0xff;
}

/** One payload's contents. It is reused from packet to packet. */
export class AmrPayload {
  /** The CMR: the mode in which the sender would like to receive. */
  modeRequest = NO_MODE_REQUEST;
  /** The first `count` are the payload's, 20 ms apart. */
  readonly frames: AmrFrame[] = [];
  count = 0;
  private readonly padding: number;

  constructor(octetAligned: boolean) {
    this.padding = octetAligned ? 7 : 0;
  }

  /** False, with no frames, if `source[start, end)` is not a whole payload in this packing. Hot. */
  read(source: Uint8Array, start: number, end: number): boolean {
    this.count = 0;
    let at = this.after(8 * start, REQUEST_BITS);
    let count = 0;
    for (let entry = ANOTHER_FOLLOWS; entry & ANOTHER_FOLLOWS; at = this.after(at, ENTRY_BITS)) {
      if (count === FRAME_LIMIT || at + ENTRY_BITS > 8 * end) return false;
      entry = readBits(source, at, ENTRY_BITS);
      const frame = (this.frames[count++] ??= emptyFrame());
      frame.type = (entry >> 1) & 0x0f;
      frame.intact = (entry & 1) === 1;
      if (FRAME_BITS[frame.type] === RESERVED) return false;
    }
    // Section 4.5.1. This also catches most payloads in the other packing.
    if (this.lengthBytes(count) !== end - start) return false;

    this.modeRequest = readBits(source, 8 * start, REQUEST_BITS);
    for (; this.count < count; this.count++) {
      const { type, bits } = this.frames[this.count]!;
      const size = FRAME_BITS[type]!;
      for (let done = 0; done < size; done += 8) {
        const taken = size - done < 8 ? size - done : 8;
        bits[done >> 3] = readBits(source, at + done, taken) << (8 - taken);
      }
      at = this.after(at, size);
    }
    return true;
  }

  /** Writes at least one frame, at `start`, and returns where the payload ends. Hot. */
  write(target: Uint8Array, start: number): number {
    const { frames, count } = this;
    const end = start + this.lengthBytes(count);
    if (end > target.length) throw new RangeError('no room for the AMR-WB payload');
    target.fill(0, start, end);

    writeBits(target, 8 * start, REQUEST_BITS, this.modeRequest);
    let at = this.after(8 * start, REQUEST_BITS);
    for (let index = 0; index < count; index++) {
      const { type, intact } = frames[index]!;
      const follows = index + 1 < count ? ANOTHER_FOLLOWS : 0;
      writeBits(target, at, ENTRY_BITS, follows | (type << 1) | (intact ? 1 : 0));
      at = this.after(at, ENTRY_BITS);
    }
    for (let index = 0; index < count; index++) {
      const { type, bits } = frames[index]!;
      const size = FRAME_BITS[type]!;
      for (let done = 0; done < size; done += 8) {
        const taken = size - done < 8 ? size - done : 8;
        writeBits(target, at + done, taken, bits[done >> 3]! >> (8 - taken));
      }
      at = this.after(at, size);
    }
    return end;
  }

  /** Where the next field starts, after one of `size` bits at bit `at`. */
  private after(at: number, size: number): number {
    return (at + size + this.padding) & ~this.padding;
  }

  private lengthBytes(count: number): number {
    let bits = this.after(0, REQUEST_BITS) + count * this.after(0, ENTRY_BITS);
    for (let index = 0; index < count; index++) {
      bits = this.after(bits, FRAME_BITS[this.frames[index]!.type]!);
    }
    return (bits + 7) >> 3;
  }
}
