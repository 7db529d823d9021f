// AMR-WB in the router executable, against sox for the sound and tshark for the packing.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'uvu';
import { AmrPayload, emptyFrame } from '../../src/media/amr-payload.ts';
import { Random } from '../../src/sim/net/random.ts';
import * as assert from '../support/assert.ts';
import { bundle, link, make } from '../support/contract/build.ts';
import { decodeMuLaw, synthesise } from '../support/lab/speech.ts';

const FILE_MAGIC = Buffer.from('#!AMR-WB\n');
/** Of a stored frame of each type, with its header (RFC 4867 section 5.3). */
const STORED_BYTES = { ...[18, 24, 33, 37, 41, 47, 51, 59, 61, 6], 14: 1, 15: 1 };
const NARROW = ['-t', 's16', '-r', '8000', '-c', '1'];
const WIDE = ['-t', 's16', '-r', '16000', '-c', '1'];
const MODES = [0, 1, 2, 3, 4, 5, 6, 7, 8];

const scratch = mkdtempSync(join(tmpdir(), 'meshptt-amr-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

const output = (program, args, input) =>
  execFileSync(program, args, { input, maxBuffer: 64 << 20, stdio: 'pipe' });
const sox = (input, ...args) => output('sox', ['-V1', '-D', ...args], input);
const toSamples = (bytes) => new Int16Array(Uint8Array.from(bytes).buffer);
const hex = (bytes) => Buffer.from(bytes).toString('hex');
const joined = (packets) => Buffer.from(packets.map(([, bytes]) => bytes).join(''), 'hex');

const script = bundle('test/support/amr-wb-entry.ts', 'build/amr-wb/converters.js');
const linkFor = (architecture) =>
  link(script, architecture, `build/amr-wb/converters-${architecture}`, 'AMR_WB=1');
const program = linkFor('x86_64');
const speech = synthesise(scratch, 'Team one, move along the river and meet us below the dam.');

function run(jobs, executable = program) {
  const file = join(scratch, 'jobs.json');
  writeFileSync(file, JSON.stringify(jobs));
  const results = JSON.parse(output(executable, [file]));
  assert.is(results.length, jobs.length);
  return results;
}

function packJob(fmtp, law = 'PCMU', packetMs = 20) {
  const codes = sox(speech.samples, ...NARROW, '-', '-t', law === 'PCMU' ? 'ul' : 'al', '-');
  const packets = [];
  for (let at = 0; at < codes.length; at += 8 * packetMs) {
    packets.push([at, hex(codes.subarray(at, at + 8 * packetMs))]);
  }
  return { kind: 'pack', fmtp, law, packets };
}

/** An octet-aligned payload of one frame is a CMR and then the frame as a file would hold it. */
function decodeWithSox(packets, rate = '8000') {
  const frames = packets.map(([, bytes]) => Buffer.from(bytes, 'hex').subarray(1));
  const file = Buffer.concat([FILE_MAGIC, ...frames]);
  return toSamples(sox(file, '-t', 'amr-wb', '-', '-t', 's16', '-r', rate, '-'));
}

/** sox changes the rate, and Debian's build of the library encodes, with DTX. */
function encodeAsDevice(samples, format, mode, ...effects) {
  const wide = sox(samples, ...format, '-', ...WIDE, '-', ...effects);
  const file = output('build/amr-wb/talker', [String(mode)], wide);
  const frames = [];
  for (let at = 0; at < file.length;) {
    const type = file[at] >> 3;
    frames.push({ type, intact: true, bits: file.subarray(at + 1, (at += STORED_BYTES[type])) });
  }
  return frames;
}

function toPackets(frames, octetAligned, framesPerPacket, modeRequest = 15) {
  const packets = [];
  for (let at = 0; at < frames.length; at += framesPerPacket) {
    const some = frames.slice(at, at + framesPerPacket);
    const payload = Object.assign(new AmrPayload(octetAligned), { modeRequest, frames: some });
    payload.count = some.length;
    const buffer = new Uint8Array(1000);
    packets.push([320 * at, hex(buffer.subarray(0, payload.write(buffer, 0)))]);
  }
  return packets;
}

/** Of the component at `hertz`, in decibels from a tone of amplitude 8000. */
function level(samples, hertz, rate) {
  const part = samples.subarray(rate / 4, rate / 2);
  const sum = (wave) =>
    part.reduce((total, sample, at) => total + sample * wave((2 * Math.PI * hertz * at) / rate), 0);
  return 20 * Math.log10(Math.hypot(sum(Math.sin), sum(Math.cos)) / part.length / 4000);
}

const tone = (hertz, rate) =>
  Int16Array.from({ length: rate }, (_, at) => 8000 * Math.sin((2 * Math.PI * hertz * at) / rate));

/** The best correlation of two whole recordings, with the second up to 20 ms behind. */
function likeness(original, copy) {
  const product = (a, b, lag = 0) => {
    let sum = 0;
    for (let at = 0; at < a.length && at + lag < b.length; at++) sum += a[at] * b[at + lag];
    return sum;
  };
  const best = Math.max(...Array.from({ length: 160 }, (_, lag) => product(original, copy, lag)));
  return best / Math.sqrt(product(original, original) * product(copy, copy));
}

function assertWithin(value, least, most) {
  assert.ok(value >= least && value <= most, `${value} is not from ${least} to ${most}`);
}

test('sox plays what we encode, in every mode and from either law', () => {
  const jobs = MODES.map((mode) =>
    packJob(`octet-align=1; mode-set=${mode}`, mode % 2 ? 'PCMA' : 'PCMU'),
  );
  run(jobs).forEach((packets, mode) => {
    assert.ok(packets.every(([, bytes]) => bytes.length / 2 === 1 + STORED_BYTES[mode]));
    assertWithin(likeness(speech.samples, decodeWithSox(packets)), 0.85, 1);
  });
});

test('the packet time of the G.711 makes no difference', () => {
  const [first, ...others] = run([20, 10, 30, 50, 60].map((ms) => packJob('', 'PCMU', ms)));
  assert.is(first.length, Math.floor(speech.samples.length / 160));
  for (const packets of others) assert.equal(packets, first);
});

test('we play a device’s speech as sox does, through pauses and in both packings', () => {
  for (const mode of [0, 2, 8]) {
    const frames = encodeAsDevice(speech.samples, NARROW, mode, 'pad', '0', '1', 'repeat', '1');
    assert.equal(new Set(frames.map(({ type }) => type)), new Set([mode, 9, 15]));
    const [heard, ...others] = run([
      { kind: 'unpack', fmtp: 'octet-align=1', packets: toPackets(frames, true, 1) },
      { kind: 'unpack', fmtp: 'octet-align=1', packets: toPackets(frames, true, 12) },
      { kind: 'unpack', fmtp: '', packets: toPackets(frames, false, 5) },
    ]);
    for (const packets of others) assert.equal(packets, heard);
    assert.equal(
      heard.map(([timestamp]) => timestamp),
      frames.flatMap(({ type }, index) => (type === mode ? [160 * index] : [])),
    );
    const sound = new Int16Array(160 * frames.length);
    const decoded = decodeMuLaw(joined(heard));
    heard.forEach(([at], index) => sound.set(decoded.subarray(160 * index, 160 * index + 160), at));
    assertWithin(likeness(decodeWithSox(toPackets(frames, true, 1)), sound), 0.9, 1);
  }
});

test('a change of rate keeps the level, and folds no tone over', () => {
  const codes = sox(tone(3000, 8000), ...NARROW, '-', '-t', 'ul', '-');
  const fmtp = 'octet-align=1; mode-set=8';
  const unpack = (hertz) => {
    const frames = encodeAsDevice(tone(hertz, 16000), WIDE, 8);
    return { kind: 'unpack', fmtp, packets: toPackets(frames, true, 1) };
  };
  const pack = { kind: 'pack', fmtp, packets: [[0, hex(codes)]] };
  const [up, low, high] = run([pack, unpack(3000), unpack(5000)]);
  assertWithin(level(decodeWithSox(up, '16000'), 3000, 16000), -1.5, 1.5);
  assertWithin(level(decodeWithSox(up, '16000'), 5000, 16000), -Infinity, -40);
  assertWithin(level(decodeMuLaw(joined(low)), 3000, 8000), -1.5, 1.5);
  assert.ok(high.length >= 25);
  assertWithin(level(decodeMuLaw(joined(high)), 3000, 8000), -Infinity, -40);
});

/** Gives the CMR, frame types, Q bits and complaints of each payload. */
function dissect(packets, octetAligned) {
  const rtp = ([, bytes]) => `0 ${`80610000${'0'.repeat(16)}${bytes}`.replace(/../g, '$& ')}\n`;
  const capture = join(scratch, 'amr.pcap');
  output('text2pcap', ['-u', '5004,5004', '-', capture], packets.map(rtp).join(''));
  const packing = octetAligned ? 'RFC 3267 octet aligned' : 'RFC 3267 BW-efficient';
  const fields = ['amr.wb.cmr', 'amr.wb.toc.ft', 'amr.toc.q', '_ws.expert.message'];
  const text = output('tshark', [
    ...['-n', '-r', capture, '-d', 'udp.port==5004,rtp', '-d', 'rtp.pt==97,amr_wb'],
    ...['-o', `amr.encoding.version:${packing}`, '-T', 'fields'],
    ...fields.flatMap((field) => ['-e', field]),
  ]);
  return String(text).split('\n').slice(0, -1);
}

for (const octetAligned of [true, false]) {
  test(`tshark reads our ${octetAligned ? 'octet-aligned' : 'bandwidth-efficient'} payloads`, () => {
    const packets = [[0, 'ff'.repeat(160)]];
    const fmtp = (mode) => `octet-align=${+octetAligned}; mode-set=${mode}`;
    const encoded = run(MODES.map((mode) => ({ kind: 'pack', fmtp: fmtp(mode), packets }))).flat();
    const frames = [8, 0, 9, 15, 14, 3].map((type) => ({ ...emptyFrame(), type }));
    frames[1].intact = false;
    const [several] = toPackets(frames, octetAligned, frames.length, 1);
    const cutShort = [0, encoded[2][1].slice(0, -4)];

    const rows = dissect([...encoded, several, cutShort], octetAligned);
    // tshark measures only bandwidth-efficient frames. sox has played the octet-aligned ones.
    assert.is(rows.pop().includes('Malformed'), !octetAligned);
    assert.equal(rows, [
      ...MODES.map((mode) => `15\t${mode}\t1\t`),
      '1\t8,0,9,15,14,3\t1,0,1,1,1,1\t',
    ]);
  });
}

test('random frames, the loudest sound and bad calls upset neither ASan nor UBSan', () => {
  const random = new Random(4867);
  const types = Object.keys(STORED_BYTES).map(Number);
  const frames = Array.from({ length: 5000 }, () => ({
    type: random.pick(types),
    intact: random.chance(0.9),
    bits: random.chance(0.9) ? random.bytes(60) : new Uint8Array(60).fill(random.pick([0, 255])),
  }));
  const loudest = random.bytes(8000).map((code) => code & 0x80);
  const [heard, sent, refusals] = run(
    [
      { kind: 'unpack', fmtp: '', packets: toPackets(frames, false, 4) },
      { kind: 'pack', fmtp: 'mode-set=8', packets: [[0, hex(loudest)]] },
      { kind: 'misuse' },
    ],
    linkFor('sanitized'),
  );
  assertWithin(heard.length, 4000, 5000);
  assert.is(sent.length, 50);
  assert.equal(new Set(refusals), new Set(['RangeError', 'TypeError']));
});

test('the option decides what is in the executable and its notices, however it is switched', () => {
  const executable = join(scratch, 'switched');
  const notices = join(scratch, 'NOTICES');
  link(script, 'x86_64', executable, 'AMR_WB=0');
  for (const on of [true, false]) {
    link(script, 'x86_64', executable, `AMR_WB=${+on}`);
    make(notices, `NOTICES=${notices}`, `AMR_WB=${+on}`);
    assert.is(readFileSync(executable).equals(readFileSync(program)), on);
    const titles = readFileSync(notices, 'utf8').match(/(?<=^==== )\S*amr\S*/gm);
    assert.equal(titles, on ? ['vo-amrwbenc', 'opencore-amr'] : null);
  }
  assert.is(String(output(executable, [])), 'no AMR-WB');
});

test.run();
