// AMR-WB less the codec itself, which test/system/amr-wb.test.ts runs.
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createNodeHost } from '../../../src/host/node/node-host.ts';
import { AmrPacker, AmrUnpacker, MALFORMED } from '../../../src/media/amr-converters.ts';
import { ALL_MODES, parseAmrFormat } from '../../../src/media/amr-format.ts';
import { AmrPayload } from '../../../src/media/amr-payload.ts';
import { PCMU } from '../../../src/media/g711.ts';

const SEEDED = { seed: 4867, numRuns: 200 };
const KILOBITS = [6.6, 8.85, 12.65, 14.25, 15.85, 18.25, 19.85, 23.05, 23.85];
const SIZES = { ...KILOBITS.map((rate) => Math.round(20 * rate)), 9: 40, 14: 0, 15: 0 };
const [SID, LOST, NONE] = [9, 14, 15];

const host = createNodeHost();
const binary = (value, size) => value.toString(2).padStart(size, '0');
const toBytes = (bits) => Uint8Array.from(bits.match(/.{1,8}/g) ?? [], byteOf);
const byteOf = (bits) => parseInt(bits.padEnd(8, '0'), 2);
const bitsOf = ({ type, bits }) =>
  Array.from(bits, (byte) => binary(byte, 8))
    .join('')
    .slice(0, SIZES[type]);
const frameOf = (type, intact = true) => ({ type, intact, bits: new Uint8Array(60) });
const audio = (timestamp, buffer) => ({ timestamp, buffer, start: 0, end: buffer.length });

/** The slow and obvious way. */
function spell(octetAligned, modeRequest, frames) {
  const entries = frames.map(
    ({ type, intact }, index) => `${+(index < frames.length - 1)}${binary(type, 4)}${+intact}`,
  );
  const fields = [binary(modeRequest, 4), ...entries, ...frames.map(bitsOf)];
  const padded = (field) => field.padEnd(8 * Math.ceil(field.length / 8), '0');
  return toBytes((octetAligned ? fields.map(padded) : fields).join(''));
}

const anyFrame = fc.record({
  type: fc.constantFrom(...Object.keys(SIZES).map(Number)),
  intact: fc.boolean(),
  bits: fc.uint8Array({ minLength: 60, maxLength: 60 }),
});
const anyContents = [fc.boolean(), fc.nat(15), fc.array(anyFrame, { minLength: 1, maxLength: 12 })];

test('writes and reads any frames in both packings, and touches nothing around them', () => {
  const property = fc.property(...anyContents, (octetAligned, modeRequest, frames) => {
    const packet = Uint8Array.of(255, ...spell(octetAligned, modeRequest, frames), 255);
    const written = new Uint8Array(packet.length).fill(255);
    const writer = Object.assign(new AmrPayload(octetAligned), { modeRequest, frames });
    writer.count = frames.length;
    assert.is(writer.write(written, 1), packet.length - 1);
    assert.equal(written, packet);

    const reader = new AmrPayload(octetAligned);
    const view = (frame) => [frame.type, frame.intact, bitsOf(frame)];
    assert.ok(reader.read(packet, 1, packet.length - 1));
    assert.equal([reader.modeRequest, reader.count], [modeRequest, frames.length]);
    assert.equal(reader.frames.map(view), frames.map(view));
  });
  fc.assert(property, SEEDED);
});

test('refuses a payload that is cut short or runs on', () => {
  const property = fc.property(...anyContents, fc.nat(), (octetAligned, request, frames, cut) => {
    const whole = spell(octetAligned, request, frames);
    const reader = new AmrPayload(octetAligned);
    assert.not.ok(reader.read(whole, 0, cut % whole.length));
    assert.not.ok(reader.read(Uint8Array.of(...whole, 0), 0, whole.length + 1));
    assert.is(reader.count, 0);
  });
  fc.assert(property, SEEDED);
});

test('refuses reserved frame types, and more than 12 frames', () => {
  const reads = (bytes) => new AmrPayload(true).read(bytes, 0, bytes.length);
  for (const type of [10, 11, 12, 13]) assert.not.ok(reads(Uint8Array.of(0xf0, (type << 3) | 4)));
  assert.ok(reads(spell(true, 15, Array(12).fill(frameOf(NONE)))));
  assert.not.ok(reads(spell(true, 15, Array(13).fill(frameOf(NONE)))));
});

test('reads and writes fmtp lines', () => {
  for (const [fmtp, octetAligned, modes] of [
    ['', false, ALL_MODES],
    ['octet-align=0;crc=0; robust-sorting=0; max-red=0', false, ALL_MODES],
    ['Octet-Align = 1 ; mode-change-capability=2;', true, ALL_MODES],
    ['octet-align', true, ALL_MODES],
    ['mode-set=8, 0,2,2; mode-change-period=2', false, [0, 2, 8]],
  ]) {
    assert.equal(parseAmrFormat(fmtp), { octetAligned, modes }, fmtp);
  }
});

test('names what it cannot do', () => {
  for (const name of ['interleaving', 'crc', 'robust-sorting']) {
    assert.equal(parseAmrFormat(`octet-align=1; ${name}=1`), { unsupported: name });
  }
  assert.match(parseAmrFormat('', 2).unsupported, 'channel');
  for (const list of ['', '9', '1,,2', 'all']) {
    assert.match(parseAmrFormat(`mode-set=${list}`).unsupported, 'mode-set');
  }
});

/** Stands in for the codec, and notes what it is asked to do. */
function recordingCodec() {
  const calls = [];
  const encode = (frame, mode) => calls.push({ mode, samples: [...frame] });
  const decode = (type) => calls.push(type);
  return { calls, encoder: () => ({ encode }), decoder: () => ({ decode }) };
}

test('cuts G.711 of any packet time into frames, across the wrap of either clock', () => {
  const lengths = fc.array(fc.integer({ min: 80, max: 480 }), { minLength: 2, maxLength: 8 });
  const firsts = fc.constantFrom(0, -300, 2 ** 30 - 300, 2 ** 31 - 300);
  const property = fc.property(lengths, firsts, (lengths, first) => {
    const codec = recordingCodec();
    const packer = new AmrPacker(host, codec, parseAmrFormat(''));
    const sound = Uint8Array.from({ length: 8 * 480 }, (_, at) => at % 251);
    const timestamps = [];
    let sent = 0;
    for (const length of lengths) {
      const packet = { timestamp: (first + sent) | 0, buffer: sound, start: sent };
      const count = packer.pack({ ...packet, end: (sent += length) }, PCMU);
      timestamps.push(...packer.packets.slice(0, count).map(({ timestamp }) => timestamp));
    }
    const frames = Array.from({ length: Math.floor(sent / 160) }, (_, index) => index);
    assert.equal(
      timestamps,
      frames.map((index) => (2 * first + 320 * index) | 0),
    );
    assert.equal(
      codec.calls.flatMap(({ samples }) => samples),
      Array.from(sound.subarray(0, 160 * frames.length), (code) => PCMU.levels[code]),
    );
  });
  fc.assert(property, { ...SEEDED, numRuns: 50 });
});

test('keeps to the mode-set, and follows a request one step at every other frame', () => {
  const modesFor = (fmtp, ...requests) => {
    const codec = recordingCodec();
    const packer = new AmrPacker(host, codec, parseAmrFormat(fmtp));
    for (const mode of requests) packer.request(mode);
    packer.pack(audio(0, new Uint8Array(5 * 160)), PCMU);
    return codec.calls.map(({ mode }) => mode).join('');
  };
  assert.is(modesFor(''), '22222');
  assert.is(modesFor('mode-set=0,1,8'), '11111');
  assert.is(modesFor('mode-set=7,8', 0), '77777');
  assert.is(modesFor('', 0), '21100');
  assert.is(modesFor('', 0, 12), '21100');
  assert.is(modesFor('', 0, 15), '22222');
});

/** Each packet is its first frame's number and its frames. Gives numbers and types as they go. */
function unpacked(...packets) {
  const codec = recordingCodec();
  const unpacker = new AmrUnpacker(host, codec, parseAmrFormat(''));
  const played = packets.flatMap(([number, ...frames]) => {
    const timestamp = (2 ** 31 - 500 + 320 * number) | 0;
    const count = unpacker.unpack(audio(timestamp, spell(false, 15, frames)));
    return unpacker.packets.slice(0, count).map((packet) => packet.timestamp / 160);
  });
  return { played, decoded: codec.calls };
}

const SPEECH = frameOf(2);

test('conceals a short loss, and leaves a long one as a gap', () => {
  assert.equal(unpacked([0, SPEECH], [4, SPEECH], [9, SPEECH]), {
    played: [0, 1, 2, 3, 4, 9],
    decoded: [2, NONE, NONE, NONE, 2, 2],
  });
});

test('never decodes the bits of a damaged frame', () => {
  assert.equal(unpacked([0, SPEECH, frameOf(2, false), frameOf(LOST), frameOf(SID, false)]), {
    played: [0, 1, 2, 3],
    decoded: [2, LOST, LOST, NONE],
  });
});

test('plays nothing in a pause', () => {
  assert.equal(
    unpacked([0, SPEECH, frameOf(SID), frameOf(NONE)], [4, frameOf(SID)], [12, SPEECH]),
    {
      played: [0, 12],
      decoded: [2, SID, NONE, NONE, SID, 2],
    },
  );
});

test('plays a repeated frame once, and goes on when the clock starts anew', () => {
  const packets = [[0, SPEECH], [0, SPEECH, SPEECH], [1, SPEECH, SPEECH], [0, SPEECH]]; // prettier-ignore
  assert.equal(unpacked(...packets, [-500, SPEECH], [-499, SPEECH]).played, [0, 1, 2, 3, 4]);
});

test('keeps a malformed payload from the decoder', () => {
  const codec = recordingCodec();
  const unpacker = new AmrUnpacker(host, codec, parseAmrFormat(''));
  assert.is(unpacker.unpack(audio(0, spell(true, 15, [SPEECH]))), MALFORMED);
  assert.equal(codec.calls, []);
});

test.run();
