/**
 * Off-network call control messages (TS 24.379 section 15), one to a datagram: a code, the
 * mandatory elements in a fixed order, then optional ones, each led by an identifier (IEI).
 */
import { clipUtf8, concatBytes, decodeUtf8, encodeUtf8 } from '../../common/bytes.ts';
import type { CallType } from '../device-api.ts';
import { IDENTITY_LIMIT_BYTES, LOCATION_LIMIT_BYTES, SDP_LIMIT_BYTES } from '../limits.ts';
import { ensure, parse, readIdentity, readText, uintBytes, type Reader } from './octets.ts';

export type RejectReason = 'reject' | 'media-failure' | 'busy' | 'security-failure' | 'failed';

interface Element<T> {
  read(reader: Reader): T;
  write(value: T): Uint8Array;
}

function integer(octets: number): Element<number> {
  return { read: (reader) => reader.uint(octets), write: (value) => uintBytes(value, octets) };
}

/** One octet. A code that is not listed reads as `otherwise`, or without that is malformed. */
function choice<Name extends string>(codes: Record<Name, number>, otherwise?: Name): Element<Name> {
  return {
    read(reader) {
      const code = reader.uint(1);
      const name = (Object.keys(codes) as Name[]).find((key) => codes[key] === code) ?? otherwise;
      ensure(name);
      return name;
    },
    write: (name) => Uint8Array.of(codes[name]),
  };
}

function withLength(bytes: Uint8Array): Uint8Array {
  return concatBytes([uintBytes(bytes.length, 2), bytes]);
}

function text(decode: (bytes: Uint8Array) => string): Element<string> {
  return {
    read: (reader) => decode(reader.bytes(reader.uint(2))),
    write: (value) => withLength(encodeUtf8(value)),
  };
}

/** No alert is lost for its label, which is made fit for one line of a log. */
function readLabel(bytes: Uint8Array): string {
  const line = decodeUtf8(bytes).replace(/[^ -~\u00a0-\uffff]/g, ' ');
  return clipUtf8(line, IDENTITY_LIMIT_BYTES);
}

const identity = text(readIdentity);

const ELEMENTS = {
  id: integer(2),
  type: choice<CallType>({ normal: 1, emergency: 3, 'imminent-peril': 4 }),
  broadcastType: choice({ broadcast: 2 }),
  privateType: choice({ normal: 5, emergency: 6 }),
  refreshMs: integer(2),
  startSeconds: integer(5),
  changedSeconds: integer(5),
  mode: choice({ automatic: 0, manual: 1 }),
  reason: choice<RejectReason>(
    { reject: 0, 'media-failure': 1, busy: 2, 'security-failure': 3, failed: 4 },
    'failed',
  ),
  sdp: text((bytes) => readText(bytes, SDP_LIMIT_BYTES)),
  organisation: text(readLabel),
  group: identity,
  originator: identity,
  changedBy: identity,
  sender: identity,
  caller: identity,
  callee: identity,
};

const TYPE_END = ['id', 'changedSeconds', 'changedBy', 'group', 'originator'] as const;
const PARTIES = ['id', 'caller', 'callee'] as const;
const ALERT_REPLY = ['group', 'originator', 'sender'] as const;

/** Each message's code and mandatory elements. */
export const LAYOUTS = {
  probe: [1, ['group']],
  announcement: [
    2,
    // prettier-ignore
    ['id', 'type', 'refreshMs', 'startSeconds', 'changedSeconds', 'group', 'sdp', 'originator', 'changedBy'],
  ],
  accept: [3, ['id', 'type', 'group', 'sender']],
  'emergency-end': [4, TYPE_END],
  'imminent-peril-end': [5, TYPE_END],
  broadcast: [6, ['id', 'broadcastType', 'originator', 'group', 'sdp']],
  'broadcast-end': [7, ['id', 'group', 'originator']],
  'private-setup': [8, ['id', 'mode', 'privateType', 'caller', 'callee', 'sdp']],
  'private-ringing': [9, PARTIES],
  'private-accept': [10, [...PARTIES, 'sdp']],
  'private-reject': [11, ['id', 'reason', 'caller', 'callee']],
  'private-release': [12, PARTIES],
  'private-release-ack': [13, PARTIES],
  'private-accept-ack': [14, PARTIES],
  'private-cancel': [15, PARTIES],
  'private-cancel-ack': [16, PARTIES],
  alert: [17, ['group', 'originator', 'organisation']],
  'alert-ack': [18, ALERT_REPLY],
  'alert-cancel': [19, ALERT_REPLY],
  'alert-cancel-ack': [20, ALERT_REPLY],
} as const;

/** Programs disagree on whether the standard's 80, 81 and 78 are hexadecimal. We read both. */
const HEX_IEIS = { confirm: 0x80, probeResponse: 0x81, location: 0x78 };
const DECIMAL_IEIS = { confirm: 80, probeResponse: 81, location: 78 };

interface Optional {
  readonly confirm?: boolean;
  readonly probeResponse?: boolean;
  readonly location?: Uint8Array;
}

type Kind = keyof typeof LAYOUTS;
type Values = { [Name in keyof typeof ELEMENTS]: ReturnType<(typeof ELEMENTS)[Name]['read']> };

export type CallMessage<K extends Kind = Kind> = {
  [Each in K]: { readonly kind: Each } & Optional &
    Readonly<Pick<Values, (typeof LAYOUTS)[Each][1][number]>>;
}[K];

export type PrivateMessage = Extract<CallMessage, { caller: string }>;

const KINDS = Object.keys(LAYOUTS) as Kind[];

export function encodeCallMessage(message: CallMessage, decimalIeis = false): Uint8Array {
  const [code, names] = LAYOUTS[message.kind];
  const values = message as Partial<Values>;
  const parts = names.map((name) => (ELEMENTS[name] as Element<unknown>).write(values[name]));
  const ieis = decimalIeis ? DECIMAL_IEIS : HEX_IEIS;
  if (message.confirm) parts.push(Uint8Array.of(ieis.confirm));
  if (message.probeResponse) parts.push(Uint8Array.of(ieis.probeResponse));
  if (message.location) parts.push(Uint8Array.of(ieis.location), withLength(message.location));
  return concatBytes([Uint8Array.of(code), ...parts]);
}

function readOptional(reader: Reader): Optional {
  let found: Optional = {};
  while (reader.left > 0) {
    const iei = reader.uint(1);
    const is = (name: keyof Optional): boolean =>
      iei === HEX_IEIS[name] || iei === DECIMAL_IEIS[name];
    if (is('confirm')) found = { ...found, confirm: true };
    else if (is('probeResponse')) found = { ...found, probeResponse: true };
    else if (is('location')) {
      const location = reader.bytes(reader.uint(2));
      // An alert matters more than its location.
      if (location.length <= LOCATION_LIMIT_BYTES) found = { ...found, location: location.slice() };
    } else break; // A later release's element, whose length we cannot know.
  }
  return found;
}

/** Undefined if it is malformed, or of a kind that we do not know. */
export function decodeCallMessage(datagram: Uint8Array): CallMessage | undefined {
  return parse(datagram, (reader) => {
    const code = reader.uint(1);
    const kind = KINDS.find((name) => LAYOUTS[name][0] === code);
    ensure(kind);
    const values = LAYOUTS[kind][1].map((name) => [name, ELEMENTS[name].read(reader)]);
    return { kind, ...Object.fromEntries(values), ...readOptional(reader) } as CallMessage;
  });
}
