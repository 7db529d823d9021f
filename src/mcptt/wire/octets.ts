/** Reading and writing what both of MCPTT's wire formats are made of. Integers are big-endian. */
import { decodeUtf8, encodeUtf8 } from '../../common/bytes.ts';
import { IDENTITY_LIMIT_BYTES } from '../limits.ts';

class Malformed extends Error {}

/** Abandons the `parse` that is under way unless `condition` holds. */
export function ensure(condition: unknown): asserts condition {
  if (!condition) throw new Malformed();
}

/** Undefined if `read` runs off the end, or any `ensure` in it fails. */
export function parse<T>(bytes: Uint8Array, read: (reader: Reader) => T): T | undefined {
  try {
    return read(new Reader(bytes));
  } catch (error) {
    if (error instanceof Malformed) return undefined;
    throw error;
  }
}

export class Reader {
  private at = 0;

  constructor(private readonly source: Uint8Array) {}

  get left(): number {
    return this.source.length - this.at;
  }

  /** A view, not a copy. */
  bytes(count: number): Uint8Array {
    ensure(count <= this.left);
    return this.source.subarray(this.at, (this.at += count));
  }

  uint(octets: number): number {
    ensure(octets <= this.left);
    let value = 0;
    for (let index = 0; index < octets; index++) value = value * 256 + this.source[this.at++]!;
    return value;
  }
}

export function uintBytes(value: number, octets: number): Uint8Array {
  const bytes = new Uint8Array(octets);
  for (let index = octets - 1, rest = value; index >= 0; index--, rest = Math.floor(rest / 256)) {
    bytes[index] = rest % 256;
  }
  return bytes;
}

/** Text that is not UTF-8 could not be sent on as it came. */
export function readText(bytes: Uint8Array, limitBytes: number): string {
  ensure(bytes.length <= limitBytes);
  const text = decodeUtf8(bytes);
  ensure(!text.includes('\ufffd'));
  return text;
}

/** Whether `text` can name a user or a group in every message, and stay on one line of a log. */
export function isIdentity(text: string): boolean {
  return (
    /^[ -~\u00a0-\ufefe\uff00-\ufffc]+$/.test(text) &&
    encodeUtf8(text).length <= IDENTITY_LIMIT_BYTES
  );
}

export function readIdentity(bytes: Uint8Array): string {
  const text = readText(bytes, IDENTITY_LIMIT_BYTES);
  ensure(isIdentity(text));
  return text;
}
