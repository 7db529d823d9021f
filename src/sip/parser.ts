/** Reads one SIP message from a datagram or a frame: liberal in form, strict in what we rely on. */
import { decodeUtf8 } from '../common/bytes.ts';
import { parseAddress, parseCSeq, parseUri, parseVia, type Via } from './fields.ts';
import { Headers, type Message, type Reply, type SipRequest, type SipResponse } from './message.ts';

export const MESSAGE_LIMIT_BYTES = 16384;
const HEADER_LIMIT = 128;
/** Each comes back on a line of its own, so a short request could draw a long response. */
export const VIA_LIMIT = 32;
export const TOO_LARGE: Reply = { status: 513, warning: `More than ${MESSAGE_LIMIT_BYTES} bytes` };

export type Parsed =
  | { readonly kind: 'request'; readonly request: SipRequest }
  | { readonly kind: 'response'; readonly response: SipResponse }
  | { readonly kind: 'keep-alive' }
  /** A faulty request with enough of a Via to be told so. */
  | { readonly kind: 'faulty'; readonly reply: Reply; readonly headers: Headers; readonly via: Via }
  | { readonly kind: 'unreadable' };

const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;

const LONG_NAMES = new Map([
  ['c', 'content-type'],
  ['e', 'content-encoding'],
  ['f', 'from'],
  ['i', 'call-id'],
  ['k', 'supported'],
  ['l', 'content-length'],
  ['m', 'contact'],
  ['o', 'event'],
  ['s', 'subject'],
  ['t', 'to'],
  ['u', 'allow-events'],
  ['v', 'via'],
  ['x', 'session-expires'],
]);
const SINGLE_HEADERS = ['from', 'to', 'call-id', 'cseq', 'content-length'];

const REQUEST_LINE = /^([\w.!%*+`'~-]+) (.+) SIP\/(\d+\.\d+)$/i;
const STATUS_LINE = /^SIP\/2\.0 ([1-6]\d\d)(?: |$)/i;
const HEADER_NAME = /^[\w.!%*+`'~-]+$/;
/** Copied into a response, a stray CR could start a line of its own. */
// eslint-disable-next-line no-control-regex
const CONTROL_CHARACTER = /[\x00-\x08\x0a-\x1f\x7f]/;

interface Head {
  readonly startLine: string;
  readonly headers: Headers;
  readonly fault: Reply | undefined;
}

function badRequest(warning: string): Reply {
  return { status: 400, warning };
}

/** Just past the first empty line; or the end, as some senders leave that line out. */
function findBody(bytes: Uint8Array): number {
  for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) {
    if (bytes[at + 1] === LF) return at + 2;
    if (bytes[at + 1] === CR && bytes[at + 2] === LF) return at + 3;
  }
  return bytes.length;
}

function parseHead(text: string): Head {
  const [startLine = '', ...lines] = text.replace(/\r?\n[ \t]+/g, ' ').split(/\r?\n/);
  const fields: [string, string][] = [];
  let fault: Reply | undefined;
  for (const line of lines) {
    if (line === '') continue;
    if (fields.length === HEADER_LIMIT) {
      fault = { status: 513, warning: `More than ${HEADER_LIMIT} header fields` };
      break;
    }
    const colon = line.indexOf(':');
    const name = line.slice(0, Math.max(colon, 0)).trim().toLowerCase();
    if (HEADER_NAME.test(name) && !CONTROL_CHARACTER.test(line)) {
      fields.push([LONG_NAMES.get(name) ?? name, line.slice(colon + 1).trim()]);
    } else {
      fault = badRequest('Malformed header field');
    }
  }
  return { startLine: startLine.replace(/\s+/g, ' ').trim(), headers: new Headers(fields), fault };
}

function readMessage(headers: Headers, via: Via, rest: Uint8Array): Message | Reply {
  if (headers.list('via').length > VIA_LIMIT) {
    return { status: 513, warning: `More than ${VIA_LIMIT} Via values` };
  }
  const repeated = SINGLE_HEADERS.find((name) => new Set(headers.all(name)).size > 1);
  if (repeated) return badRequest(`More than one ${repeated}`);
  const from = parseAddress(headers.first('from') ?? '');
  if (!from) return badRequest('Missing or malformed From');
  const to = parseAddress(headers.first('to') ?? '');
  if (!to) return badRequest('Missing or malformed To');
  const callId = headers.first('call-id');
  if (!callId) return badRequest('Missing Call-ID');
  const cseq = parseCSeq(headers.first('cseq') ?? '');
  if (!cseq) return badRequest('Missing or malformed CSeq');
  // Section 18.3: in a datagram the length may be left out, and bytes beyond it are dropped.
  const length = headers.first('content-length') ?? String(rest.length);
  if (!/^\d+$/.test(length) || Number(length) > rest.length) {
    return badRequest('Content-Length does not match the body');
  }
  const body = rest.slice(0, Number(length));
  const fromTag = from.parameters.get('tag') ?? '';
  const toTag = to.parameters.get('tag') ?? '';
  return { headers, body, via, from, to, fromTag, toTag, callId, ...cseq };
}

function readRequest(requestLine: RegExpExecArray, message: Message | Reply): SipRequest | Reply {
  const [, method = '', uriText = '', version] = requestLine;
  if (version !== '2.0') return { status: 505 };
  if ('status' in message) return message;
  if (method.toUpperCase() !== message.method) return badRequest('CSeq names another method');
  const uri = parseUri(uriText);
  return uri ? { ...message, uri } : badRequest('Malformed Request-URI');
}

/**
 * Nothing in the result refers to `datagram`, which the caller may reuse. `knownFault` is one that
 * the transport has found.
 */
export function parseMessage(datagram: Uint8Array, knownFault?: Reply): Parsed {
  const start = datagram.findIndex((byte) => byte > SPACE);
  if (start < 0) return { kind: 'keep-alive' };
  const bytes = datagram.subarray(start, start + MESSAGE_LIMIT_BYTES);
  const bodyAt = findBody(bytes);
  const { startLine, headers, fault } = parseHead(decodeUtf8(bytes.subarray(0, bodyAt)));
  const via = parseVia(headers.list('via')[0] ?? '');
  if (!via) return { kind: 'unreadable' };

  const message: Message | Reply =
    datagram.length > MESSAGE_LIMIT_BYTES
      ? TOO_LARGE
      : (knownFault ?? fault ?? readMessage(headers, via, bytes.subarray(bodyAt)));
  const statusLine = STATUS_LINE.exec(startLine);
  if (statusLine && !('status' in message)) {
    return { kind: 'response', response: { ...message, status: Number(statusLine[1]) } };
  }
  const requestLine = REQUEST_LINE.exec(startLine);
  if (!requestLine) return { kind: 'unreadable' };
  const request = readRequest(requestLine, message);
  if (!('status' in request)) return { kind: 'request', request };
  // An ACK is never answered, however wrong it is.
  if (requestLine[1]!.toUpperCase() === 'ACK') return { kind: 'unreadable' };
  return { kind: 'faulty', reply: request, headers, via };
}
