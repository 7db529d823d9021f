/** The web globals that QuickJS lacks and our bundle needs. rollup loads this module first. */
import { native } from './native.ts';

const BYTE_ORDER_MARK = 0xfeff;

class TextEncoder {
  readonly encoding = 'utf-8';

  encode(text = ''): Uint8Array {
    return native.encodeUtf8(text);
  }
}

/** UTF-8 alone, and without streaming. */
class TextDecoder {
  readonly encoding = 'utf-8';
  readonly fatal: boolean;
  readonly ignoreBOM: boolean;

  constructor(label = 'utf-8', { fatal = false, ignoreBOM = false } = {}) {
    if (!/^utf-?8$/i.test(label)) throw new RangeError(`cannot decode ${label}`);
    this.fatal = fatal;
    this.ignoreBOM = ignoreBOM;
  }

  decode(input: Uint8Array | ArrayBuffer = new Uint8Array(0), { stream = false } = {}): string {
    if (stream) throw new RangeError('cannot decode a stream');
    const bytes = input instanceof ArrayBuffer ? new Uint8Array(input) : input;
    const text = native.decodeUtf8(bytes, this.fatal);
    return !this.ignoreBOM && text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text;
  }
}

Object.assign(globalThis, { TextEncoder, TextDecoder });
