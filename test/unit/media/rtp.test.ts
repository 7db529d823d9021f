import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { DtmfEventDetector } from '../../../src/media/dtmf-events.ts';
import { isValidRtcp, writeReceiverReport, writeSenderReport } from '../../../src/media/rtcp.ts';
import { classifyMedia, RtpPacket, RtpSender } from '../../../src/media/rtp.ts';
import { mutated } from '../../support/captures.ts';
import { keyPacket } from '../../support/phone-rig.ts';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
/** With a marker, a contributing source, a one-word extension and two bytes of padding. */
const ORNATE = hex('b188 0001 fffffffe 00000007 00000009 bede0001 01020304 aabbcc 0002');

function keysOf(packets) {
  const detector = new DtmfEventDetector();
  const view = new RtpPacket();
  return packets
    .map((bytes) => view.read(bytes, bytes.length) && detector.detect(view, 0))
    .join('');
}

test('finds the payload between extensions and padding', () => {
  const view = new RtpPacket();
  assert.ok(view.read(ORNATE, ORNATE.length));
  assert.equal([view.payloadType, view.timestamp, view.ssrc], [8, -2, 7]);
  assert.equal(ORNATE.subarray(view.start, view.end), hex('aabbcc'));
});

test('never places a payload outside a mutated packet', () => {
  const view = new RtpPacket();
  let accepted = 0;
  const property = fc.property(mutated([ORNATE]), (bytes) => {
    if (!view.read(bytes, bytes.length)) return;
    accepted++;
    assert.ok(12 <= view.start && view.start <= view.end && view.end <= bytes.length);
  });
  fc.assert(property, { seed: 4, numRuns: 3000 });
  assert.ok(accepted > 0);
});

test('tells apart what shares a media port', () => {
  const packets = ['8000', '80c8', '0001' + '00'.repeat(18), '1000', '', 'ff'].map(hex);
  const kinds = packets.map((bytes) => classifyMedia(bytes, bytes.length));
  assert.equal(kinds, ['rtp', 'rtcp', 'stun', 'zrtp', 'keep-alive', 'unknown']);
});

test('writes reports as RFC 3550 lays them out', () => {
  const description = '81ca0003 00000007 0102 6162 00000000';
  assert.equal(Buffer.from(writeReceiverReport(7, 'ab')), hex(`80c90001 00000007 ${description}`));
  const sender = new RtpSender(7, 0);
  sender.stamp(new Uint8Array(172), 172, 0, false);
  const report = '80c80006 00000007 00000002 7fffff6c 00000063 00000001 000000a0';
  assert.equal(Buffer.from(writeSenderReport(sender, 'ab', 2500, 99)), hex(report + description));
});

test('RTCP is valid only when its parts fill the datagram', () => {
  const property = fc.property(fc.string({ maxLength: 60 }), (cname) => {
    const report = writeReceiverReport(7, cname);
    for (let length = 0; length <= report.length; length++) {
      assert.is(isValidRtcp(report, length), length === 8 || length === report.length);
    }
  });
  fc.assert(property, { seed: 5 });
});

test('one press is one key, however its packets are repeated or delayed', () => {
  const press = fc.tuple(fc.constantFrom(...'0123456789*#'), fc.nat(11), fc.nat(4));
  const property = fc.property(fc.array(press, { maxLength: 30 }), (presses) => {
    const packetOf = (index) => keyPacket(presses[index][0], 0xffffe000 + 1600 * index);
    const packets = presses.flatMap(([, copies, straggler], index) => [
      ...Array(copies + 1).fill(packetOf(index)),
      packetOf(Math.max(index - straggler, 0)),
    ]);
    assert.is(keysOf(packets), presses.map(([key]) => key).join(''));
  });
  fc.assert(property, { seed: 6 });
});

test('a key held into a new segment is still one key', () => {
  assert.is(keysOf([0, 0xffff, 2 * 0xffff, 200000].map((at) => keyPacket('5', at))), '55');
});

test.run();
