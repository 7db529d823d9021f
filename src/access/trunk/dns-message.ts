/**
 * DNS questions and answers (RFC 1035 section 4), for addresses and SRV records (RFC 2782).
 *
 *   0..1  id    2..3  flags    4..5  questions    6..7  answers    8..11  other sections
 */
import { concatBytes, encodeUtf8 } from '../../common/bytes.ts';

export const RecordType = { a: 1, aaaa: 28, srv: 33 } as const;

export interface Question {
  readonly id: number;
  /** In lower case, without the final dot. */
  readonly name: string;
  readonly type: number;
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

const HEADER_BYTES = 12;
const IS_RESPONSE = 0x8000;
const RECURSION_DESIRED = 0x0100;
const NO_ERROR = 0;
const NO_SUCH_NAME = 3;
const CLASS_INTERNET = 1;
const POINTER = 0xc0;
/** No true name has more labels; a loop of pointers does. */
const STEP_LIMIT = 128;

function words(...values: number[]): Uint8Array {
  return Uint8Array.from(values.flatMap((value) => [value >> 8, value & 0xff]));
}

export function writeQuestion({ id, name, type }: Question): Uint8Array {
  const labels = [...name.split('.'), ''].map(encodeUtf8);
  return concatBytes([
    words(id, RECURSION_DESIRED, 1, 0, 0, 0),
    ...labels.flatMap((label) => [Uint8Array.of(label.length), label]),
    words(type, CLASS_INTERNET),
  ]);
}

/** Throws a RangeError at anything malformed, as its DataView does past the end. */
class Reader {
  private readonly view: DataView;
  at = 0;

  constructor(bytes: Uint8Array) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  byte(): number {
    return this.view.getUint8(this.at++);
  }

  word(): number {
    return (this.byte() << 8) | this.byte();
  }

  name(): string {
    const labels: string[] = [];
    let resumeAt: number | undefined;
    for (let step = 0; step < STEP_LIMIT; step++) {
      const length = this.byte();
      if (length === 0) {
        this.at = resumeAt ?? this.at;
        return labels.join('.').toLowerCase();
      }
      if (length < POINTER) {
        labels.push(String.fromCharCode(...Array.from({ length }, () => this.byte())));
        continue;
      }
      const target = ((length - POINTER) << 8) | this.byte();
      resumeAt ??= this.at;
      this.at = target;
    }
    throw new RangeError('endless name');
  }
}

/** Takes any record of the wanted type: one under another name is the end of a CNAME chain. */
function readRecord(reader: Reader, wanted: number, answer: Answer): void {
  reader.name();
  const type = reader.word();
  const isWanted = reader.word() === CLASS_INTERNET && type === wanted;
  reader.at += 4; // We keep nothing, so the TTL does not matter.
  const length = reader.word();
  const end = reader.at + length;
  if (isWanted && type === RecordType.a && length === 4) {
    answer.addresses.push(Array.from({ length: 4 }, () => reader.byte()).join('.'));
  } else if (isWanted && type === RecordType.aaaa && length === 16) {
    answer.addresses.push(Array.from({ length: 8 }, () => reader.word().toString(16)).join(':'));
  } else if (isWanted && type === RecordType.srv) {
    const numbers = { priority: reader.word(), weight: reader.word(), port: reader.word() };
    const target = reader.name();
    if (/^([\w-]{1,63}(\.|$))*$/.test(target)) answer.services.push({ ...numbers, target });
  }
  reader.at = end;
}

/** Undefined unless it answers this question. Of a truncated answer, the whole records count. */
export function parseAnswer(bytes: Uint8Array, question: Question): Answer | undefined {
  const reader = new Reader(bytes);
  let answer: Answer | undefined;
  try {
    const [id, flags, questions, records] = [
      reader.word(),
      reader.word(),
      reader.word(),
      reader.word(),
    ];
    if (id !== question.id || !(flags & IS_RESPONSE) || questions !== 1) return undefined;
    reader.at = HEADER_BYTES;
    if (reader.name() !== question.name || reader.word() !== question.type) return undefined;
    reader.word();
    const isConclusive = [NO_ERROR, NO_SUCH_NAME].includes(flags & 0xf);
    answer = { isConclusive, addresses: [], services: [] };
    for (let count = 0; count < records; count++) readRecord(reader, question.type, answer);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return answer;
}
