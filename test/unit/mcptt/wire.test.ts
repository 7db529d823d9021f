import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { formatOf } from '../../../src/access/mcptt/formats.ts';
import { fromHex, toHex } from '../../../src/common/bytes.ts';
import {
  decodeCallMessage,
  encodeCallMessage,
  LAYOUTS,
} from '../../../src/mcptt/wire/call-message.ts';
import { readDescription, writeDescription } from '../../../src/mcptt/wire/sdp.ts';
import { decodeFloorMessages, encodeFloorMessage } from '../../../src/mcptt/wire/floor-message.ts';
import { DATAGRAM_LIMIT_BYTES, QUEUE_LIMIT } from '../../../src/mcptt/limits.ts';
import * as G711 from '../../../src/media/g711.ts';
import { OPUS } from '../../../src/media/opus.ts';
import { mutated } from '../../support/captures.ts';
import { AMR, announcement, groupSdp, PCMU } from './rig.ts';

const SEEDED = { seed: 24380, numRuns: 300 };
const hex = (text) => fromHex(text.replaceAll(' ', ''));
const plain = (value) => ({ ...value });

const identity = fc.string({
  unit: fc.constantFrom(...'az09:@.é救🚑'),
  minLength: 1,
  maxLength: 60,
});
const [octet, word, ssrc] = [fc.nat(255), fc.nat(0xffff), fc.integer()];
const entry = fc.record({ ssrc, user: identity, position: octet, priority: octet }).map(plain);
const floorOf = (kind, fields) =>
  fc.record({ kind: fc.constant(kind), ssrc, user: identity, ...fields }).map(plain);
const floorMessage = fc.oneof(
  floorOf('request', { priority: octet, indicator: word }),
  floorOf('granted', {
    ...{ partySsrc: ssrc, priority: octet, durationSeconds: word, indicator: word },
    queue: fc.array(entry, { minLength: 1, maxLength: QUEUE_LIMIT }),
  }),
  floorOf('taken', { partySsrc: ssrc, indicator: word }),
  floorOf('deny', { cause: word, indicator: word }),
  floorOf('release', { indicator: word }),
  floorOf('queue-position-request', {}),
  floorOf('queue-position-info', { queue: fc.tuple(entry), indicator: word }),
);

const seconds = fc.nat(2 ** 40 - 1);
const ELEMENTS = {
  ...{ id: word, refreshMs: word, startSeconds: seconds, changedSeconds: seconds },
  type: fc.constantFrom('normal', 'emergency', 'imminent-peril'),
  broadcastType: fc.constant('broadcast'),
  privateType: fc.constantFrom('normal', 'emergency'),
  mode: fc.constantFrom('automatic', 'manual'),
  reason: fc.constantFrom('reject', 'media-failure', 'busy', 'security-failure', 'failed'),
  ...{ sdp: fc.string({ maxLength: 400 }), organisation: fc.string() },
};
const OPTIONAL = {
  announcement: { confirm: fc.constant(true), probeResponse: fc.constant(true) },
  alert: { location: fc.uint8Array() },
  'private-setup': { location: fc.uint8Array() },
};
const callMessage = fc.oneof(
  ...Object.entries(LAYOUTS).map(([kind, [, names]]) => {
    const elements = Object.fromEntries(names.map((name) => [name, ELEMENTS[name] ?? identity]));
    const model = { kind: fc.constant(kind), ...elements, ...OPTIONAL[kind] };
    return fc.record(model, { requiredKeys: ['kind', ...names] }).map(plain);
  }),
);

test('a Floor Request has the bytes that Wireshark reads as one', () => {
  const bytes = hex('80cc0007 11111111 4d435054 00020500 06077369 703a6140 78000000 0d028400');
  const request = { kind: 'request', ssrc: 0x11111111, priority: 5, user: 'sip:a@x' };
  assert.equal(encodeFloorMessage({ ...request, indicator: 0x8400 }), bytes);
  assert.equal(decodeFloorMessages(bytes), [{ ...request, indicator: 0x8400 }]);
});

test('floor messages survive the wire, several to a datagram', () => {
  const property = fc.property(fc.array(floorMessage, { minLength: 1, maxLength: 3 }), (all) => {
    const bytes = Uint8Array.from(all.flatMap((message) => [...encodeFloorMessage(message)]));
    assert.equal(decodeFloorMessages(bytes), all);
  });
  fc.assert(property, SEEDED);
});

test('unknown fields, other RTCP and on-network messages are passed over', () => {
  const report = '80c90001 00000001';
  const idle = '85cc0002 00000001 4d435054';
  const release = '94cc0006 00000001 4d435054 0b020000 c8000201 02000000 06016100';
  const messages = decodeFloorMessages(hex(report + idle + release));
  assert.equal(messages, [{ kind: 'release', ssrc: 1, user: 'a' }]);
});

test('the largest Floor Granted fits a datagram', () => {
  const user = 'u'.repeat(255);
  const queue = Array(QUEUE_LIMIT).fill({ ssrc: 1, user, position: 1, priority: 1 });
  const granted = { kind: 'granted', ssrc: 1, partySsrc: 2, user, queue };
  assert.ok(encodeFloorMessage(granted).length + 16 <= DATAGRAM_LIMIT_BYTES);
});

test('each call control message has the code and order of TS 24.379', () => {
  const values = {
    ...{ id: 0x1234, type: 'emergency', broadcastType: 'broadcast', privateType: 'emergency' },
    ...{ refreshMs: 10_000, startSeconds: 0x0102030405, changedSeconds: 6, mode: 'manual' },
    ...{ reason: 'busy', group: 'g', sdp: 'v', originator: 'o', changedBy: 'c', sender: 's' },
    ...{ caller: 'a', callee: 'b', organisation: 'r' },
  };
  const expected = [
    '01 <g>',
    '02 1234 03 2710 0102030405 0000000006 <g><v><o><c>',
    '03 1234 03 <g><s>',
    ...['04', '05'].map((code) => `${code} 1234 0000000006 <c><g><o>`),
    '06 1234 02 <o><g><v>',
    '07 1234 <g><o>',
    '08 1234 01 06 <a><b><v>',
    '09 1234 <a><b>',
    '0a 1234 <a><b><v>',
    '0b 1234 02 <a><b>',
    ...['0c', '0d', '0e', '0f', '10'].map((code) => `${code} 1234 <a><b>`),
    '11 <g><o><r>',
    ...['12', '13', '14'].map((code) => `${code} <g><o><s>`),
  ];
  const withLength = (_, letter) => `0001${letter.charCodeAt(0).toString(16)}`;
  assert.equal(
    Object.keys(LAYOUTS).map((kind) => toHex(encodeCallMessage({ kind, ...values }))),
    expected.map((text) => toHex(hex(text.replace(/<(.)>/g, withLength)))),
  );
});

test('optional elements are sent in either radix', () => {
  const all = announcement({ confirm: true, probeResponse: true, location: Uint8Array.of(9) });
  assert.is(toHex(encodeCallMessage(all).slice(-6)), '808178000109');
  assert.is(toHex(encodeCallMessage(all, true).slice(-6)), '50514e000109');
});

test('call control messages survive the wire, in either radix', () => {
  const property = fc.property(callMessage, fc.boolean(), (message, decimal) =>
    assert.equal(decodeCallMessage(encodeCallMessage(message, decimal)), message),
  );
  fc.assert(property, SEEDED);
});

test('a message that is cut short is malformed', () => {
  const property = fc.property(floorMessage, callMessage, fc.nat(), (floor, call, cut) => {
    const shorten = (bytes) => bytes.subarray(0, cut % bytes.length);
    const mandatory = { ...call, confirm: false, probeResponse: false, location: undefined };
    assert.is(decodeFloorMessages(shorten(encodeFloorMessage(floor))), undefined);
    assert.is(decodeCallMessage(shorten(encodeCallMessage(mandatory))), undefined);
  });
  fc.assert(property, SEEDED);
});

test('text that is empty, too long or more than a line is malformed', () => {
  const faults = ['', 'u'.repeat(256), 'a\nb', 'a\x1b[2J', 'a\x9b', 'a\ufffd'];
  const messages = faults.map((originator) => announcement({ originator }));
  messages.push(announcement({ sdp: 'v'.repeat(2049) }));
  for (const each of messages) assert.is(decodeCallMessage(encodeCallMessage(each)), undefined);
});

test('whatever damaged call control is accepted can be sent on unchanged', () => {
  const samples = fc.sample(callMessage, SEEDED).map((each) => encodeCallMessage(each));
  let accepted = 0;
  const property = fc.property(mutated(samples), (bytes) => {
    const message = decodeCallMessage(bytes);
    if (!message) return;
    accepted++;
    assert.equal(decodeCallMessage(encodeCallMessage(message)), message);
  });
  fc.assert(property, SEEDED);
  assert.ok(accepted > 0);
});

test('a description survives the wire', () => {
  const OPUS = { name: 'opus', clockRate: 48000, payloadType: 111, fmtp: 'a=1; b=2' };
  const description = fc.record({
    address: fc.ipV4(),
    audioPort: fc.integer({ min: 1025, max: 65535 }),
    floorPort: fc.constant(1024),
    codecs: fc.shuffledSubarray([PCMU, AMR, OPUS], { minLength: 1 }),
    queueing: fc.boolean(),
  });
  const property = fc.property(description.map(plain), (each) =>
    assert.equal(readDescription(writeDescription(each, '10.0.0.1', 1)), each),
  );
  fc.assert(property, SEEDED);
});

test("another program's SDP is read: bare line feeds, a TTL, a static type, streams in any order", () => {
  const sdp = [
    ...['v=0', 'm=application 5002 udp MCPTT', 'a=fmtp:MCPTT mc_priority=5;mc_queueing'],
    ...['m=audio 5000 RTP/AVP 8 99', 'c=IN IP4 239.1.1.1/255', 'a=rtpmap:99 AMR-WB/16000/1'],
  ];
  assert.equal(readDescription(sdp.join('\n')), {
    ...{ address: '239.1.1.1', audioPort: 5000, floorPort: 5002, queueing: true },
    codecs: [
      { ...PCMU, name: 'PCMA', payloadType: 8 },
      { ...AMR, payloadType: 99, fmtp: '', channels: 1 },
    ],
  });
});

test('a gateway takes no stereo call, though Opus always names two channels', () => {
  const isTaken = (encoding) => {
    const sdp = `v=0\nc=IN IP4 239.1.1.1\nm=audio 5000 RTP/AVP 99\na=rtpmap:99 ${encoding}`;
    const formats = [G711.PCMU, OPUS];
    return formatOf({ amrWb: {} }, { formats }, readDescription(sdp).codecs[0]) !== undefined;
  };
  const encodings = ['AMR-WB/16000/1', 'AMR-WB/16000/2', 'PCMU/8000/2', 'opus/48000/2'];
  assert.equal(encodings.map(isTaken), [true, false, false, true]);
});

test("SRTP, IPv6 and other services' ports are refused", () => {
  const faults = [
    ['RTP/AVP', 'RTP/SAVP'],
    ['c=IN IP4', 'c=IN IP6'],
    ['8810', '53'],
    ['8812', '70000'],
  ];
  for (const fault of faults) assert.is(readDescription(groupSdp().replace(...fault)), undefined);
});

test.run();
