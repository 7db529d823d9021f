import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { DtmfEventDetector, KEYS } from '../../../src/media/dtmf-events.ts';
import { DtmfMerger, DtmfMethod } from '../../../src/media/dtmf-merger.ts';
import { RtpPacket } from '../../../src/media/rtp.ts';

const PRESS_PACKETS = 7;

/** Four packets and three ends for each key, as the sender that `style` describes makes them. */
function packetsFor(keys, { ticks, stamps, markers, sameEnds, firstSequence }) {
  let sequence = firstSequence;
  return [...keys].flatMap((key, press) =>
    Array.from({ length: PRESS_PACKETS }, (_, step) => {
      if (!sameEnds || step <= 4) sequence++;
      const start = stamps === 'frozen' ? 0 : press * 12;
      const bytes = Buffer.alloc(16);
      bytes.set([0x80, markers && step === 0 ? 0xe5 : 0x65]);
      bytes.writeUInt16BE(sequence & 0xffff, 2);
      bytes.writeInt32BE((start + (stamps === 'running' ? step : 0) - 20) * ticks, 4);
      bytes.set([KEYS.indexOf(key), step >= 4 ? 0x8a : 0x0a], 12);
      bytes.writeUInt16BE(Math.min(step + 1, 5) * ticks, 14);
      return { bytes, press, step, atMs: press * 400 + step * 20 };
    }),
  );
}

function keysOf(packets, detector = new DtmfEventDetector()) {
  const view = new RtpPacket();
  const detect = ({ bytes, atMs }) => view.read(bytes, 16) && detector.detect(view, atMs);
  return packets.map(detect).join('');
}

const styles = (...stamps) =>
  fc.record({
    ticks: fc.constantFrom(160, 320, 960),
    stamps: fc.constantFrom(...stamps),
    markers: fc.boolean(),
    sameEnds: fc.boolean(),
    firstSequence: fc.constantFrom(0, 32760, 65525),
  });
const someKeys = fc.string({ unit: fc.constantFrom(...'55#1'), minLength: 1, maxLength: 6 });

/** For each packet, how late each of its copies is. */
const fates = (latestMs) =>
  fc.array(fc.array(fc.nat(latestMs), { maxLength: 2 }), { minLength: 42, maxLength: 42 });

function disturb(packets, lateness, mustArrive) {
  return packets
    .flatMap((packet, index) =>
      [...lateness[index], ...(mustArrive(packet) ? [0] : [])].map((lateMs) => ({
        ...packet,
        atMs: packet.atMs + lateMs,
      })),
    )
    .sort((a, b) => a.atMs - b.atMs);
}

test('any one packet of a press makes its key, and no other makes a second, however late', () => {
  const survivor = fc.nat(PRESS_PACKETS - 1);
  const check = (keys, style, lateness, kept) => {
    const packets = disturb(packetsFor(keys, style), lateness, ({ step }) => step === kept);
    assert.is(keysOf(packets), keys);
  };
  const property = fc.property(someKeys, styles('proper'), fates(3000), survivor, check);
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('a sender that stamps all presses alike, or each packet anew, gets one key a press', () => {
  const check = (keys, style, lateness) => {
    const packets = disturb(packetsFor(keys, style), lateness, ({ step }) => step % 4 === 0);
    assert.is(keysOf(packets), keys);
  };
  const property = fc.property(someKeys, styles('frozen', 'running'), fates(150), check);
  fc.assert(property, { seed: 2, numRuns: 1000 });
});

test('with a reused timestamp, a press survives the loss of its start or of its end', () => {
  const style = { ticks: 160, stamps: 'frozen', markers: true, firstSequence: 0 };
  const packets = packetsFor('555', style);
  for (const kept of [[0], [1, 2], [4, 5, 6], [6]]) {
    assert.is(keysOf(packets.filter(({ step }) => kept.includes(step))), '555', `${kept}`);
  }
});

test('a router that takes over knows the rest of a press from the next', () => {
  const style = { ticks: 160, stamps: 'frozen', markers: true, firstSequence: 0 };
  const [first, ...rest] = packetsFor('55', style);
  const before = new DtmfEventDetector();
  keysOf([first], before);
  const after = () =>
    new DtmfEventDetector(before.presses.map((one) => ({ ...one, heardMs: undefined })));
  assert.is(keysOf(rest.slice(0, 6), after()), '');
  assert.is(keysOf(rest.slice(6), after()), '5');
});

/** Each report is its method's initial, its key and its time in seconds. */
function merged(reports) {
  const methods = { e: DtmfMethod.event, i: DtmfMethod.info, t: DtmfMethod.tone };
  const merger = new DtmfMerger([], 0);
  return reports
    .split(' ')
    .filter((report) => merger.isNewPress(report[1], methods[report[0]], 1000 * report.slice(3)))
    .map((report) => report[1])
    .join('');
}

test('a press that comes by several methods is one key', () => {
  assert.is(merged('e5@0 i5@0 t5@0 i5@1 e5@1'), '55');
  assert.is(merged('e#@0 e1@1 e1@2 e#@3 i#@6 i1@6 i1@6 i#@6'), '#11#');
  assert.is(merged('e5@0 i5@0 e5@10 i5@25'), '55');
});

test('a press is not lost when one of its reports is, or when it is the same key again', () => {
  assert.is(merged('e5@0 i5@1 e5@1'), '55');
  assert.is(merged('e1@0 i1@0 i2@1 e3@2 i3@2'), '123');
  assert.is(merged('i5@0 i5@0 e5@5 e5@5'), '5555');
});

test('a key that is held until its duration overflows is one key', () => {
  const ticks = 960;
  const perSegment = Math.floor(0xffff / ticks);
  /** The timestamp and the duration of each packet. */
  const senders = {
    wraps: (step) => [0, (step + 1) * ticks],
    running: (step) => [step * ticks, (step + 1) * ticks],
    segments: (step) => [(step - (step % perSegment)) * ticks, ((step % perSegment) + 1) * ticks],
  };
  for (const [name, stamp] of Object.entries(senders)) {
    const packets = Array.from({ length: 400 }, (_, sequence) => {
      const step = sequence % 200;
      const [timestamp, duration] = stamp(step);
      const bytes = Buffer.alloc(16);
      bytes.set([0x80, step === 0 ? 0xe5 : 0x65, sequence >> 8, sequence & 0xff]);
      bytes.writeInt32BE((sequence - step) * ticks + timestamp, 4);
      bytes.set([5, step === 199 ? 0x8a : 0x0a], 12);
      bytes.writeUInt16BE(duration & 0xffff, 14);
      return { bytes, atMs: 20 * sequence };
    });
    assert.is(keysOf(packets), '55', name);
    packets.splice(perSegment - 1, 2, packets[perSegment], packets[perSegment - 1]);
    assert.is(keysOf(packets), '55', `${name}, reordered`);
  }
});

test.run();
