/** Cuts a TCP stream into SIP messages (RFC 3261 section 18.3), however it was split or joined. */
import { concatBytes, decodeUtf8 } from '../common/bytes.ts';
import { MESSAGE_LIMIT_BYTES } from './parser.ts';

export type Frame =
  | { readonly kind: 'message'; readonly bytes: Uint8Array }
  /** A double CRLF, which asks for a single one (RFC 5626 section 4.4.1). */
  | { readonly kind: 'ping' }
  /** The end of this message cannot be found, so nothing follows. `head` is what came of it. */
  | { readonly kind: 'too-large' | 'bad-length'; readonly head: Uint8Array };

const LF = 0x0a;
const CR = 0x0d;
const CONTENT_LENGTH = /^(?:content-length|l)[ \t]*:(.*)$/gim;

/** Undefined for nonsense. Without the header there is no body, though TCP requires it. */
function bodyLength(head: Uint8Array): number | undefined {
  const unfolded = decodeUtf8(head).replace(/\r?\n[ \t]+/g, ' ');
  const values = [...unfolded.matchAll(CONTENT_LENGTH)].map((match) => match[1]!.trim());
  const [value = '0', ...others] = new Set(values);
  return /^\d+$/.test(value) && others.length === 0 ? Number(value) : undefined;
}

export class Framer {
  private pending: Uint8Array = new Uint8Array(0);
  /** How much of `pending` is known not to end the head. */
  private searched = 0;
  /** Of the message that `pending` starts with, once its head is in. */
  private length: number | undefined;
  private blankLines = 0;
  private broken = false;

  get isMidMessage(): boolean {
    return this.pending.length > 0;
  }

  /** The caller may reuse `bytes`. */
  push(bytes: Uint8Array): Frame[] {
    if (this.broken) return [];
    this.pending = concatBytes([this.pending, bytes]);
    const frames: Frame[] = [];
    for (let frame = this.next(); frame; frame = this.next()) frames.push(frame);
    // Lets go of the buffer, which an idle connection would otherwise keep.
    if (this.pending.length === 0) this.pending = new Uint8Array(0);
    return frames;
  }

  private next(): Frame | undefined {
    if (this.length === undefined) {
      if (this.takeBlankLines()) return { kind: 'ping' };
      const bodyAt = this.findBody();
      if (bodyAt === undefined) {
        const tooLarge = this.pending.length > MESSAGE_LIMIT_BYTES;
        return tooLarge ? this.giveUp('too-large', MESSAGE_LIMIT_BYTES) : undefined;
      }
      const bodyBytes = bodyLength(this.pending.subarray(0, bodyAt));
      if (bodyBytes === undefined) return this.giveUp('bad-length', bodyAt);
      if (bodyAt + bodyBytes > MESSAGE_LIMIT_BYTES) return this.giveUp('too-large', bodyAt);
      this.length = bodyAt + bodyBytes;
    }
    if (this.pending.length < this.length) return undefined;
    const bytes = this.pending.subarray(0, this.length);
    this.pending = this.pending.subarray(this.length);
    this.length = undefined;
    this.searched = 0;
    return { kind: 'message', bytes };
  }

  /** True if they complete a ping. */
  private takeBlankLines(): boolean {
    let at = 0;
    for (; this.pending[at] === CR || this.pending[at] === LF; at++) {
      if (this.pending[at] === LF) this.blankLines++;
    }
    this.pending = this.pending.subarray(at);
    const isPing = this.blankLines >= 2;
    if (isPing || this.pending.length > 0) this.blankLines = 0;
    return isPing;
  }

  private findBody(): number | undefined {
    const { pending } = this;
    for (let at = pending.indexOf(LF, this.searched); at >= 0; at = pending.indexOf(LF, at + 1)) {
      if (pending[at + 1] === LF) return at + 2;
      if (pending[at + 1] === CR && pending[at + 2] === LF) return at + 3;
    }
    this.searched = Math.max(pending.length - 2, 0);
    return undefined;
  }

  private giveUp(kind: 'too-large' | 'bad-length', headBytes: number): Frame {
    const head = this.pending.slice(0, Math.min(headBytes, MESSAGE_LIMIT_BYTES));
    this.broken = true;
    this.pending = new Uint8Array(0);
    return { kind, head };
  }
}
