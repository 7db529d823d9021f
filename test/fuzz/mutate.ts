// Damages real messages, from a seeded Random. It runs on QuickJS too.
import { concatBytes, decodeUtf8, encodeUtf8 } from '../../src/common/bytes.ts';

const AWKWARD_BYTES = [...encodeUtf8('\r\n\0 \t:;,<>"\'\\=@%/[]#09'), 1, 0x7f, 0x80, 0xc3, 0xff];
const AWKWARD_NUMBERS = [0, 1, 127, 128, 255, 256, 65535, 65536, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1];
const AWKWARD_WORDS = [
  ...AWKWARD_NUMBERS.map(String),
  ...['', '-1', '1e99', '9'.repeat(30), 'NaN', '__proto__', 'constructor', '%', '%00', '%c3'],
  ...['[::1]', '::', '0.0.0.0', '999.1.1.1', 'Zoë', '\u2028', '\ufeff', '$&', 'x'.repeat(300)],
];

function splice(bytes, at, removed, added) {
  return concatBytes([bytes.subarray(0, at), Uint8Array.from(added), bytes.subarray(at + removed)]);
}

/** Replaces, inserts, removes or repeats bytes, or cuts the message short. */
export function mutateBytes(random, sample) {
  let bytes = Uint8Array.from(sample);
  const byte = () => (random.chance(0.5) ? random.pick(AWKWARD_BYTES) : random.between(0, 255));
  do {
    // Headers are at the front.
    const at = random.between(0, random.chance(0.3) ? Math.min(bytes.length, 16) : bytes.length);
    const span = bytes.subarray(at, at + random.between(1, 8));
    bytes = random.pick([
      () => splice(bytes, at, 1, [byte()]),
      () => splice(bytes, at, 1, [bytes[at] ^ (1 << random.between(0, 7))]),
      () => splice(bytes, at, span.length, span.slice().fill(byte())),
      () => splice(bytes, at, 0, [byte()]),
      () => splice(bytes, at, span.length, []),
      () => splice(bytes, at, 0, concatBytes(Array(random.between(1, 200)).fill(span))),
      () => bytes.slice(0, at),
    ])();
  } while (random.chance(0.5));
  return bytes;
}

/** Changes words and lines, which gets further into a parser than changing bytes. */
export function mutateText(random, sample, spareLines = []) {
  const lines = sample.split('\n');
  do {
    const at = random.between(0, lines.length - 1);
    const words = lines[at].split(/\b/);
    const donor = random.pick(spareLines.length > 0 && random.chance(0.5) ? spareLines : lines);
    words[random.between(0, words.length - 1)] = random.pick(
      random.chance(0.6) ? AWKWARD_WORDS : donor.split(/\b/).concat(''),
    );
    if (random.chance(0.6)) lines[at] = words.join('');
    else if (random.chance(0.3) && lines.length > 1) lines.splice(at, 1);
    else lines.splice(at, random.between(0, 1), donor);
  } while (random.chance(0.5));
  const bytes = encodeUtf8(lines.join('\n'));
  return random.chance(0.25) ? mutateBytes(random, bytes) : bytes;
}

export const mutateSip = (random, bytes) => mutateText(random, decodeUtf8(bytes));

function varint(value) {
  return value < 128 ? [value] : [128 | (value % 128), ...varint(Math.floor(value / 128))];
}

/** Undefined if `bytes` is not protobuf. */
function protobufFields(bytes) {
  const fields = [];
  let at = 0;
  const readVarint = () => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      value += (bytes[at] & 127) * scale;
      if (!(bytes[at++] & 128)) return value;
    }
  };
  while (at < bytes.length) {
    const tag = readVarint();
    if (tag < 8 || ![0, 2, 5].includes(tag & 7)) return undefined;
    const length = (tag & 7) === 5 ? 4 : (tag & 7) === 2 ? readVarint() : undefined;
    const value = length === undefined ? readVarint() : bytes.subarray(at, (at += length));
    fields.push({ tag, value });
  }
  return at === bytes.length && fields.length > 0 ? fields : undefined;
}

function writeField({ tag, value }) {
  if ((tag & 7) === 0) return [...varint(tag), ...varint(value)];
  return [...varint(tag), ...((tag & 7) === 2 ? varint(value.length) : []), ...value];
}

/** Changes, drops or repeats one field, at any depth, and keeps the lengths around it true. */
export function mutateProtobuf(random, bytes) {
  const fields = protobufFields(bytes);
  if (!fields) return mutateBytes(random, bytes);
  const field = random.pick(random.chance(0.6) ? [longest(fields)] : fields);
  if (random.chance(0.1)) fields.splice(fields.indexOf(field), 1);
  else if (random.chance(0.05)) fields.push(field);
  else if ((field.tag & 7) === 2) field.value = mutateProtobuf(random, field.value);
  else {
    const number = random.chance(0.5) ? random.pick(AWKWARD_NUMBERS) : random.between(0, 16);
    field.value = (field.tag & 7) === 0 ? number : [0, 8, 16, 24].map((shift) => number >>> shift);
  }
  return Uint8Array.from(fields.flatMap(writeField));
}

function longest(fields) {
  return fields.reduce((a, b) => ((b.value.length ?? 0) > (a.value.length ?? 0) ? b : a));
}
