/**
 * Off-network floor control messages (TS 24.380 section 8): RTCP APP packets.
 *
 *   0      0x80 + subtype       4..7   sender's SSRC
 *   1      204                  8..11  "MCPT"
 *   2..3   words - 1            then fields: id, length, value, zeros up to a whole word
 */
import { concatBytes, encodeUtf8 } from '../../common/bytes.ts';
import { FLOOR_MESSAGES_PER_DATAGRAM, QUEUE_LIMIT } from '../limits.ts';
import { ensure, parse, Reader, readIdentity, uintBytes } from './octets.ts';

const VERSION_2 = 0x80;
const RTCP_APP = 204;
const MCPT = 0x4d435054;
const HEADER_BYTES = 12;
/** Without the bit that asks for an acknowledgement, which only a server would. */
const SUBTYPE_MASK = 0x0f;
const FIRST_LONG_FIELD = 192;

const SUBTYPES = {
  request: 0,
  granted: 1,
  taken: 2,
  deny: 3,
  release: 4,
  'queue-position-request': 8,
  'queue-position-info': 9,
} as const;

export type FloorKind = keyof typeof SUBTYPES;
const KINDS = Object.keys(SUBTYPES) as FloorKind[];

const FIELD = {
  priority: 0,
  duration: 1,
  cause: 2,
  queueInfo: 3,
  grantedParty: 4,
  user: 6,
  queueSize: 7,
  queuedUser: 9,
  indicator: 13,
  ssrc: 14,
} as const;

export const INDICATOR = {
  normal: 0x8000,
  broadcast: 0x4000,
  emergency: 0x1000,
  'imminent-peril': 0x0800,
  queueing: 0x0400,
} as const;

export const DENY_CAUSE = { floorTaken: 1, queueFull: 7 } as const;
/** In place of a position. */
export const NOT_QUEUED = 254;

export interface QueueEntry {
  readonly ssrc: number;
  readonly user: string;
  readonly position: number;
  readonly priority: number;
}

export interface FloorMessage {
  readonly kind: FloorKind;
  /** The sender's. */
  readonly ssrc: number;
  /** The grantee in Granted, the refused user in Deny, and otherwise the sender. */
  readonly user?: string;
  /** Of the grantee in Granted, and of the taker in Taken. */
  readonly partySsrc?: number;
  readonly priority?: number;
  readonly durationSeconds?: number;
  readonly cause?: number;
  /** All who wait, in Granted. The one who is being told, in Queue Position Info. */
  readonly queue?: readonly QueueEntry[];
  readonly indicator?: number;
}

type Draft<T> = { -readonly [Key in keyof T]: T[Key] };

function paddingAfter(fieldBytes: number): number {
  return -fieldBytes & 3;
}

function field(id: number, value: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(2 + value.length + paddingAfter(2 + value.length));
  bytes.set([id, value.length]);
  bytes.set(value, 2);
  return bytes;
}

function ssrcField(ssrc: number): Uint8Array {
  return field(FIELD.ssrc, concatBytes([uintBytes(ssrc >>> 0, 4), new Uint8Array(2)]));
}

export function encodeFloorMessage(message: FloorMessage): Uint8Array {
  const { kind, user, partySsrc, priority, durationSeconds, cause, queue, indicator } = message;
  const fields: Uint8Array[] = [];
  const addNumber = (id: number, value: number | undefined): void => {
    if (value !== undefined) fields.push(field(id, uintBytes(value, 2)));
  };
  addNumber(FIELD.duration, durationSeconds);
  addNumber(FIELD.cause, cause);
  if (partySsrc !== undefined) fields.push(ssrcField(partySsrc));
  if (priority !== undefined) addNumber(FIELD.priority, priority << 8);
  if (user !== undefined) fields.push(field(FIELD.user, encodeUtf8(user)));
  if (kind === 'granted') addNumber(FIELD.queueSize, queue?.length);
  for (const entry of queue ?? []) {
    fields.push(ssrcField(entry.ssrc), field(FIELD.queuedUser, encodeUtf8(entry.user)));
    addNumber(FIELD.queueInfo, (entry.position << 8) | entry.priority);
  }
  addNumber(FIELD.indicator, indicator);

  const body = concatBytes(fields);
  return concatBytes([
    Uint8Array.of(VERSION_2 | SUBTYPES[kind], RTCP_APP),
    uintBytes((HEADER_BYTES + body.length) / 4 - 1, 2),
    uintBytes(message.ssrc >>> 0, 4),
    uintBytes(MCPT, 4),
    body,
  ]);
}

/** Splits a message's body into its fields. */
function readFields(body: Reader): [id: number, value: Reader][] {
  const fields: [number, Reader][] = [];
  while (body.left > 0) {
    const id = body.uint(1);
    const lengthBytes = id >= FIRST_LONG_FIELD ? 2 : 1;
    const value = body.bytes(body.uint(lengthBytes));
    body.bytes(paddingAfter(1 + lengthBytes + value.length));
    fields.push([id, new Reader(value)]);
  }
  return fields;
}

function readBody(kind: FloorKind, ssrc: number, body: Reader): FloorMessage {
  const message: Draft<FloorMessage> = { kind, ssrc };
  const ssrcs: number[] = [];
  const queuedUsers: string[] = [];
  const places: number[] = [];
  const identity = (value: Reader): string => readIdentity(value.bytes(value.left));
  for (const [id, value] of readFields(body)) {
    if (id === FIELD.priority) message.priority = value.uint(2) >> 8;
    else if (id === FIELD.duration) message.durationSeconds = value.uint(2);
    else if (id === FIELD.cause) message.cause = value.uint(2);
    else if (id === FIELD.user) message.user = identity(value);
    else if (id === FIELD.grantedParty) message.user ??= identity(value);
    else if (id === FIELD.indicator) message.indicator = value.uint(2);
    else if (id === FIELD.ssrc) ssrcs.push(value.uint(4) | 0);
    else if (id === FIELD.queuedUser) queuedUsers.push(identity(value));
    else if (id === FIELD.queueInfo) places.push(value.uint(2));
  }
  ensure(places.length === queuedUsers.length);
  ensure(kind !== 'queue-position-info' || queuedUsers.length === 1);
  ensure(kind === 'queue-position-info' || message.user !== undefined);

  // One field names both the grantee and each who waits: the grantee's comes first.
  if (ssrcs.length > queuedUsers.length) message.partySsrc = ssrcs.shift();
  if (queuedUsers.length > 0) {
    message.queue = queuedUsers.slice(0, QUEUE_LIMIT).map((user, index) => ({
      ssrc: ssrcs[index] ?? 0,
      user,
      position: places[index]! >> 8,
      priority: places[index]! & 0xff,
    }));
  }
  return message;
}

/** Undefined if any part is malformed. Other RTCP, and on-network messages, are passed over. */
export function decodeFloorMessages(datagram: Uint8Array): FloorMessage[] | undefined {
  return parse(datagram, (reader) => {
    const messages: FloorMessage[] = [];
    let packets = 0;
    do {
      const first = reader.uint(1);
      const packetType = reader.uint(1);
      const packet = new Reader(reader.bytes(4 * reader.uint(2)));
      ensure(first >> 5 === VERSION_2 >> 5 && ++packets <= FLOOR_MESSAGES_PER_DATAGRAM);
      if (packetType !== RTCP_APP) continue;
      const ssrc = packet.uint(4) | 0;
      const kind = KINDS.find((name) => SUBTYPES[name] === (first & SUBTYPE_MASK));
      if (packet.uint(4) === MCPT && kind) messages.push(readBody(kind, ssrc, packet));
    } while (reader.left > 0);
    return messages;
  });
}
