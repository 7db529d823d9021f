import { readFixed, type Hello } from '../wire.ts';

const HELLO_TAG = 0x12;
const SEQUENCE_TAG = 0x0d;
const SEQUENCE_BYTES = 4;

/** Where the sequence number is in a body that starts with a hello, or -1 if not where we put it. */
export function findSequence(body: Uint8Array): number {
  const tagAt = body[1]! < 0x80 ? 2 : 3;
  return body[0] === HELLO_TAG && body[tagAt] === SEQUENCE_TAG ? tagAt + 1 : -1;
}

/** A neighbour's latest hello. Most repeat it but for the sequence number, and need no decoding. */
export class LastHello {
  private body: Uint8Array = new Uint8Array(0);
  private hello: Hello | undefined;
  private sequenceAt = -1;

  keep(body: Uint8Array, hello: Hello): void {
    this.body = body;
    this.sequenceAt = findSequence(body);
    this.hello = this.sequenceAt < 0 ? undefined : hello;
  }

  /** The hello that `bytes[start, end)` holds, if that repeats the last. */
  recognise(bytes: Uint8Array, start: number, end: number): Hello | undefined {
    const { body, hello, sequenceAt } = this;
    if (hello === undefined || end - start !== body.length) return undefined;
    for (let at = 0; at < body.length; at++) {
      if (at === sequenceAt) at += SEQUENCE_BYTES - 1;
      else if (bytes[start + at] !== body[at]) return undefined;
    }
    hello.sequence = readFixed(bytes, start + sequenceAt) >>> 0;
    return hello;
  }
}
