/**
 * Seals and opens the Datagram message in place. Each field starts with its protobuf tag:
 *
 *   0         2      4        9        14         19                   33         36
 *   | version | lane | key_id | sender | receiver | nonce              | length   | body | tag |
 *                                                   index(8) counter(4)                    18
 */
import { encodeUtf8 } from '../../common/bytes.ts';
import type { Aead, Host } from '../../host/host.ts';
import type { Identity } from '../identity.ts';
import { Lane, readFixed, writeFixed, writeLength } from '../wire.ts';

const VERSION = 1;

const VERSION_AT = 1;
const LANE_AT = 3;
const KEY_ID_AT = 5;
const SENDER_AT = 10;
const RECEIVER_AT = 15;
const NONCE_AT = 21;
const COUNTER_AT = 29;
const BODY_TAG_AT = 33;
export const BODY_AT = 36;

const VERSION_TAG = 0x08;
const NONCE_TAG = 0x32;
const CLEAR_TAG = 0x3a;
const CIPHERTEXT_TAG = 0x42;
const TRAILER_TAG = 0x4a;
const INDEX_BYTES = 8;
const NONCE_BYTES = 12;
const MAC_BYTES = 16;
const TRAILER_BYTES = 2 + MAC_BYTES;

const Word = { keyId: 0, sender: 1, receiver: 2, indexHigh: 3, indexLow: 4, counter: 5 } as const;
const WORD_OFFSETS = Uint8Array.of(
  KEY_ID_AT,
  SENDER_AT,
  RECEIVER_AT,
  NONCE_AT,
  NONCE_AT + 4,
  COUNTER_AT,
);

/** The IPv6 minimum MTU, less the IPv6 and UDP headers: never fragmented on any path. */
export const DATAGRAM_LIMIT_BYTES = 1280 - 40 - 8;
export const BODY_LIMIT_BYTES = DATAGRAM_LIMIT_BYTES - BODY_AT - TRAILER_BYTES;
const LAST_COUNTER = 0x7fffffff;

/** Each is the name of a counter. */
export type Refusal =
  | 'mesh_malformed'
  | 'mesh_bad_version'
  | 'mesh_bad_key'
  | 'mesh_forged'
  | 'mesh_unknown_type'
  | 'mesh_own_datagram'
  | 'mesh_wrong_receiver';

interface SiteKey {
  readonly id: number;
  readonly aead: Aead;
}

export class Envelope {
  /** The datagram last opened, with its body in the clear. It is the host's buffer. */
  inbound: Uint8Array = new Uint8Array(0);
  /** Its header. The index comes in two halves, to stay within int32. */
  lane = 0;
  sender = 0;
  indexHigh = 0;
  indexLow = 0;
  counter = 0;
  bodyEnd = 0;

  /** The datagram last sealed. */
  readonly outbound = new Uint8Array(DATAGRAM_LIMIT_BYTES);

  ownIndexHigh = 0;
  private ownIndexLow = 0;
  private ownCounter = 0;
  private sealingKey: SiteKey | undefined;
  /** By id. */
  private otherKeys = new Map<number, SiteKey>();
  private encrypt = true;
  /** As `outbound` has them. */
  private sealedSender = 0;
  private sealedReceiver = 0;
  /** The header being opened, by Word. */
  private readonly words = new Int32Array(WORD_OFFSETS.length);

  constructor(
    private readonly host: Host,
    private readonly identity: Identity,
  ) {
    const bytes = this.outbound;
    bytes.set([VERSION_TAG, VERSION, 0x10, 0, 0x1d]);
    bytes[SENDER_AT - 1] = 0x25;
    bytes[RECEIVER_AT - 1] = 0x2d;
    bytes.set([NONCE_TAG, NONCE_BYTES], NONCE_AT - 2);
    this.renewIndex();
  }

  /** The first key seals. */
  configure(keys: readonly Uint8Array[], encrypt: boolean): void {
    const [first, ...others] = keys.map((key) => deriveKey(this.host, key));
    this.sealingKey = first;
    this.otherKeys = new Map(others.map((key) => [key.id, key]));
    this.encrypt = encrypt;
    writeFixed(this.outbound, KEY_ID_AT, first?.id ?? 0);
    this.outbound[BODY_TAG_AT] = encrypt ? CIPHERTEXT_TAG : CLEAR_TAG;
  }

  /** Of the key that seals. */
  get keyId(): number {
    return readFixed(this.outbound, KEY_ID_AT) >>> 0;
  }

  /** Starts a new run of nonces. To our neighbours it looks like a restart. */
  renewIndex(): void {
    this.outbound.set(this.host.randomBytes(INDEX_BYTES), NONCE_AT);
    this.ownIndexHigh = readFixed(this.outbound, NONCE_AT);
    this.ownIndexLow = readFixed(this.outbound, NONCE_AT + 4);
    this.ownCounter = 0;
  }

  /** Seals `body[start, end)` into `outbound`, and returns the datagram's length. Needs a key. */
  seal(lane: Lane, receiver: number, body: Uint8Array, start: number, end: number): number {
    if (this.ownCounter === LAST_COUNTER) this.renewIndex();
    const bytes = this.outbound;
    const bodyEnd = BODY_AT + end - start;

    bytes[LANE_AT] = lane;
    if (receiver !== this.sealedReceiver || this.identity.id !== this.sealedSender) {
      writeFixed(bytes, SENDER_AT, (this.sealedSender = this.identity.id));
      writeFixed(bytes, RECEIVER_AT, (this.sealedReceiver = receiver));
    }
    writeFixed(bytes, COUNTER_AT, ++this.ownCounter);
    writeLength(bytes, BODY_TAG_AT + 1, end - start);
    this.host.copyBytes(body, start, end, bytes, BODY_AT);
    bytes[bodyEnd] = TRAILER_TAG;
    bytes[bodyEnd + 1] = MAC_BYTES;

    const clearEnd = this.encrypt ? BODY_AT : bodyEnd;
    this.sealingKey!.aead.seal(bytes, NONCE_AT, clearEnd, bodyEnd, bodyEnd + 2);
    return bodyEnd + TRAILER_BYTES;
  }

  /**
   * Undefined if a holder of the key made this for us, or else why not. Whether it is fresh is the
   * Session's job.
   */
  open(bytes: Uint8Array, length: number): Refusal | undefined {
    const bodyEnd = length - TRAILER_BYTES;
    if (bodyEnd < BODY_AT || length > DATAGRAM_LIMIT_BYTES || bytes[0] !== VERSION_TAG) {
      return 'mesh_malformed';
    }
    if (bytes[VERSION_AT] !== VERSION) return 'mesh_bad_version';
    if (bytes[bodyEnd] !== TRAILER_TAG || bytes[bodyEnd + 1] !== MAC_BYTES) {
      return 'mesh_malformed';
    }

    const { words } = this;
    this.host.gatherWords(WORD_OFFSETS, bytes, 0, words);
    const keyId = words[Word.keyId]!;
    const key = keyId === this.sealingKey?.id ? this.sealingKey : this.otherKeys.get(keyId);
    if (key === undefined) return 'mesh_bad_key';
    const clearEnd = bytes[BODY_TAG_AT] === CLEAR_TAG ? bodyEnd : BODY_AT;
    if (!key.aead.open(bytes, NONCE_AT, clearEnd, bodyEnd, bodyEnd + 2)) {
      return 'mesh_forged';
    }

    this.inbound = bytes;
    this.lane = bytes[LANE_AT]!;
    this.sender = words[Word.sender]! >>> 0;
    this.indexHigh = words[Word.indexHigh]!;
    this.indexLow = words[Word.indexLow]!;
    this.counter = words[Word.counter]!;
    this.bodyEnd = bodyEnd;

    if (this.lane < Lane.hello || this.lane > Lane.voice) return 'mesh_unknown_type';
    if (this.indexHigh === this.ownIndexHigh && this.indexLow === this.ownIndexLow) {
      return 'mesh_own_datagram';
    }
    const receiver = words[Word.receiver]! >>> 0;
    if (receiver !== this.identity.id && receiver !== 0) return 'mesh_wrong_receiver';
    return undefined;
  }
}

/** The site key itself is used for nothing but deriving others. */
function deriveKey(host: Host, siteKey: Uint8Array): SiteKey {
  const id = host.hmacSha256(siteKey, encodeUtf8('meshptt 1 key id'));
  return {
    id: readFixed(id, 0),
    aead: host.aead(host.hmacSha256(siteKey, encodeUtf8('meshptt 1 datagram'))),
  };
}
