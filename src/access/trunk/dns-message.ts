/** DNS questions and answers for addresses and SRV records (RFC 2782), with dns-packet. */
import { Buffer } from 'buffer';
import * as dns from 'dns-packet';

/** The library's decoders for one name and one record, which its types leave out. */
declare module 'dns-packet' {
  interface EntryDecoder<Entry> {
    (message: Buffer, offset: number): Entry;
    /** The length of the entry last decoded. */
    readonly bytes: number;
  }
  const name: { decode: EntryDecoder<string> };
  const answer: { decode: EntryDecoder<dns.Answer> };
}

export type RecordType = 'A' | 'AAAA' | 'SRV';

export interface Question {
  readonly id: number;
  /** In lower case, without the final dot. */
  readonly name: string;
  readonly type: RecordType;
}

export interface ServiceRecord {
  readonly priority: number;
  readonly weight: number;
  readonly port: number;
  /** Empty if the domain says that it has no such service. */
  readonly target: string;
}

export interface Answer {
  /** False if the server failed or refused. A name that does not exist is an answer. */
  readonly isConclusive: boolean;
  readonly addresses: string[];
  readonly services: ServiceRecord[];
}

/** RFC 1035 section 4.1.1. */
const ANSWER_COUNT_AT = 6;
const HEADER_BYTES = 12;
const RCODE_MASK = 0xf;
const NO_ERROR = 0;
const NO_SUCH_NAME = 3;

/** Section 4.1.3: after its name, a record has TYPE, CLASS, TTL and RDLENGTH. */
const RDLENGTH_AT = 8;
const FIXED_BYTES = 10;

const HOST_NAME = /^([\w-]{1,63}(\.|$))*$/;

export function writeQuestion({ id, name, type }: Question): Uint8Array {
  const questions = [{ name, type }];
  return dns.encode({ type: 'query', id, flags: dns.RECURSION_DESIRED, questions });
}

/** Undefined unless it answers this question. Of a truncated answer, the whole records count. */
export function parseAnswer(bytes: Uint8Array, question: Question): Answer | undefined {
  const message = Buffer.from(bytes);
  const head = decodeHead(message);
  if (!head || !isAnswerTo(head, question)) return undefined;

  const isConclusive = [NO_ERROR, NO_SUCH_NAME].includes(head.flags! & RCODE_MASK);
  const answer: Answer = { isConclusive, addresses: [], services: [] };
  // A record under another name is the end of a CNAME chain, so only the type is looked at.
  for (const record of wholeRecords(message, dns.encodingLength(head))) {
    if (record.type !== question.type || record.class !== 'IN' || record.flush) continue;
    if (record.type === 'SRV') answer.services.push(...serviceIn(record.data));
    else answer.addresses.push(record.data);
  }
  return answer;
}

/** The header and the questions, since the library gives nothing of a message that is cut short. */
function decodeHead(message: Buffer): dns.DecodedPacket | undefined {
  const withoutRecords = Buffer.from(message);
  return attempt(() => dns.decode(withoutRecords.fill(0, ANSWER_COUNT_AT, HEADER_BYTES)));
}

function isAnswerTo({ id, type, questions = [] }: dns.Packet, question: Question): boolean {
  const [asked] = questions;
  if (id !== question.id || type !== 'response' || questions.length !== 1) return false;
  return asked!.name.toLowerCase() === question.name && asked!.type === question.type;
}

/** The answer section, up to the first record that is cut short. */
function wholeRecords(message: Buffer, start: number): dns.Answer[] {
  const records: dns.Answer[] = [];
  let at = start;
  for (let left = message.readUInt16BE(ANSWER_COUNT_AT); left > 0; left--) {
    const end = attempt(() => recordEnd(message, at));
    if (end === undefined || end > message.length) break;
    const record = attempt(() => dns.answer.decode(message.subarray(0, end), at));
    // The library reads an address at its usual length, whatever RDLENGTH says.
    if (record && at + dns.answer.decode.bytes === end) records.push(record);
    at = end;
  }
  return records;
}

function recordEnd(message: Buffer, start: number): number {
  dns.name.decode(message, start);
  const fixedAt = start + dns.name.decode.bytes;
  return fixedAt + FIXED_BYTES + message.readUInt16BE(fixedAt + RDLENGTH_AT);
}

/** The library throws a plain Error at anything malformed. */
function attempt<Result>(decode: () => Result): Result | undefined {
  try {
    return decode();
  } catch {
    return undefined;
  }
}

function serviceIn({ priority = 0, weight = 0, port, target }: dns.SrvData): ServiceRecord[] {
  const name = target === '.' ? '' : target.toLowerCase();
  return HOST_NAME.test(name) ? [{ priority, weight, port, target: name }] : [];
}
