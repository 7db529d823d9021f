// Opus, SRTP and keys as tones, at a simulated router. Its Opus is a stand-in that carries µ-law.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { HostError } from '../../../src/host/host.ts';
import { PCMA, PCMU } from '../../../src/media/g711.ts';
import { writeReceiverReport } from '../../../src/media/rtcp.ts';
import { SrtpReceiver, SrtpSender } from '../../../src/media/srtp.ts';
import { opusStub } from '../../../src/sim/net/opus-stub.ts';
import { keysIn, keyTone, quiet, toMuLaw } from '../../support/dtmf-tones.ts';
import * as rigs from '../../support/phone-rig.ts';

const { header, keyPacket, makeCall, makeRig, rtpPacket, SETTINGS, statusOf, voiceFrame } = rigs;
const MESH_OPUS = 3;
const MASTER = Buffer.alloc(30, 7);

const withMedia = (phone, media, ...lines) =>
  phone.sdp(lines.map((line) => `${line}\r\n`).join('')).replace('RTP/AVP 0', media);
const opusOffer = (phone, others = '') =>
  withMedia(phone, `RTP/AVP 111${others}`, 'a=rtpmap:111 OPUS/48000/2');
const cryptoLine = (suite = '80', rest = '', master = MASTER) =>
  `a=crypto:5 AES_CM_128_HMAC_SHA1_${suite} inline:${master.toString('base64')}${rest}`;
const keyIn = (answer) => Buffer.from(/inline:(.{40})/.exec(answer)[1], 'base64');

/** The table of contents of one SILK frame, and then the stand-in's µ-law. */
const opusPayload = (durationMs) =>
  Buffer.from([[10, 20, 40, 60].indexOf(durationMs) << 3, ...Buffer.alloc(8 * durationMs, 0x22)]);

function numbered(packet, sequence) {
  packet.writeUInt16BE(sequence & 0xffff, 2);
  return packet;
}

/** A phone for each codec, all listening; `work` counts the calls to the codec. */
function makeGroup(codecs) {
  const rig = makeRig();
  const work = { encoder: 0, decoder: 0 };
  const { host } = rig.context;
  const counted = (kind, verb) => () => {
    const codec = opusStub[kind](16000);
    return { [verb]: (...args) => (work[kind]++, codec[verb](...args)) };
  };
  host.opus = () => ({
    encoder: counted('encoder', 'encode'),
    decoder: counted('decoder', 'decode'),
  });
  rig.access.close({ hangUp: false });
  rig.access = rigs.startAccess(rig.context, SETTINGS, rig.talk);
  const phones = codecs.map((codec) => {
    const phone = rig.addPhone();
    const body = codec === 'opus' ? opusOffer(phone) : withMedia(phone, `RTP/AVP ${codec}`);
    phone.invite({ target: '12', body });
    phone.tones();
    return phone;
  });
  work.encoder = 0;
  const deliver = (frame) => {
    for (const { events } of rig.talk.participants) events.onVoice(frame);
    rig.clock.run(frame.durationMs);
  };
  return { ...rig, phones, work, deliver };
}

/** How much speech a phone was sent, checking that each packet starts where the last ended. */
function speechMs({ rtp }) {
  const isOpus = (rtp[0][1] & 0x7f) === 111;
  const code = (rtp[0][1] & 0x7f) === 8 ? PCMA.fromOtherLaw[0x22] : 0x22;
  const speech = rtp.filter((packet) => packet.at(-1) === code);
  let samples = 0;
  for (const packet of speech) {
    assert.is((packet.readInt32BE(4) - speech[0].readInt32BE(4)) | 0, samples * (isOpus ? 6 : 1));
    samples += packet.length - (isOpus ? 13 : 12);
  }
  return samples / 8;
}

for (const packetMs of [10, 20, 30, 40, 50, 60]) {
  test(`G.711 in packets of ${packetMs} ms reaches every codec, and is encoded once`, () => {
    const { phones, work, deliver } = makeGroup([0, 8, 'opus', 'opus']);
    const buffer = new Uint8Array(8 * packetMs).fill(0x22);
    for (let atMs = 0; atMs < 600; atMs += packetMs) {
      const timestamp = (2 ** 31 - 2000 + 8 * atMs) | 0;
      deliver(voiceFrame(timestamp, { buffer, end: buffer.length, durationMs: packetMs }));
    }
    assert.equal([phones.map(speechMs), work], [[600, 600, 600, 600], { encoder: 30, decoder: 0 }]);
  });
}

for (const durationMs of [10, 20, 40, 60]) {
  test(`Opus in packets of ${durationMs} ms reaches every codec, and is decoded once`, () => {
    const { phones, work, deliver } = makeGroup([0, 0, 8, 'opus']);
    const buffer = opusPayload(durationMs);
    for (let atMs = 0; atMs < 600; atMs += durationMs) {
      const timestamp = (2 ** 31 - 9000 + 48 * atMs) | 0;
      deliver(voiceFrame(timestamp, { codec: MESH_OPUS, buffer, end: buffer.length, durationMs }));
    }
    assert.equal(phones.map(speechMs), [600, 600, 600, 600]);
    assert.equal(work, { encoder: 0, decoder: 600 / durationMs });
  });
}

test('mesh_codec opus compresses at the talker, and is the first choice in an answer', () => {
  const { phone, participant, access, addPhone } = makeCall();
  access.reconfigure({ ...SETTINGS, meshCodec: 'opus' });
  phone.press('5');
  for (const step of [0, 1]) phone.sendRtp(rtpPacket(0, 240 * step, Buffer.alloc(240, 0x22)));
  const spoken = participant.spoken.map(({ codec, timestamp, durationMs }) => [
    codec,
    timestamp,
    durationMs,
  ]);
  assert.equal(
    spoken,
    [0, 960, 1920].map((timestamp) => [MESH_OPUS, timestamp, 30]),
  );
  const other = addPhone();
  assert.match(other.invite({ body: opusOffer(other, ' 0') }), 'a=rtpmap:111 opus/48000/2');
});

test('a router that cannot keep up says so, keeps its talkers and takes no more on', () => {
  const { phones, deliver, context, access, addPhone, counters, clock } = makeGroup(['opus']);
  context.host.busyMs = () => clock.nowMs;
  for (let step = 0; step < 150; step++) deliver(voiceFrame(160 * step));
  assert.is(speechMs(phones[0]), 3000);
  assert.match(access.findings()[0].problem, 'cannot keep up');
  deliver(voiceFrame(0, { talker: 10 }));
  assert.is(counters.get('transcode_refused'), 1);
  const [fussy, easy] = [addPhone(), addPhone()];
  assert.is(statusOf(fussy.invite({ body: opusOffer(fussy) })), 503);
  assert.match(easy.invite({ body: opusOffer(easy, ' 0') }), 'RTP/AVP 0 101');
  assert.is(statusOf(phones[0].invite({ body: opusOffer(phones[0]) })), 200);

  const busyMs = clock.nowMs;
  context.host.busyMs = () => busyMs;
  clock.run(12_000);
  assert.equal(access.findings(), []);
  assert.is(statusOf(fussy.invite({ body: opusOffer(fussy) })), 200);
});

test('a host without Opus says why, to a caller and in status', () => {
  const { access: first, context, talk, phone } = makeRig();
  first.close({ hangUp: false });
  context.host.opus = () => {
    throw new HostError('ENOSYS', 'not built');
  };
  const access = rigs.startAccess(context, SETTINGS, talk);
  assert.match(header(phone.invite({ body: opusOffer(phone) }), 'Warning'), 'no Opus: not built');
  phone.invite();
  assert.equal(access.findings(), []);
  talk.participants[0].events.onVoice(voiceFrame(0, { codec: MESH_OPUS }));
  assert.match(access.findings()[0].problem, 'not built');
});

test('tones are keys even where events were offered, and listeners get none of them', () => {
  const { phone, participant } = makeCall();
  const spoken = [];
  participant.speak = ({ buffer, start, end }) => spoken.push(...buffer.subarray(start, end));
  const speech = quiet(300).map((_, index) => 3000 * Math.sin(index / 4));
  const keys = (text) => [...text].flatMap((key) => [...keyTone(key, 90), ...quiet(67)]);
  const audio = toMuLaw([keys('#77#5'), speech, keys('A1A2A3'), speech, keys('5')].flat());
  for (let at = 0; at < audio.length; at += 160) {
    phone.sendRtp(numbered(rtpPacket(0, at, audio.subarray(at, at + 160)), at / 160));
  }
  assert.equal([participant.group, participant.floor], [77, 'idle']);
  const heard = spoken.map(PCMU.decode);
  assert.is(keysIn(heard), '');
  // Only a key's tone is louder than the speech. Less than one block of each may slip through.
  assert.ok(heard.filter((sample) => Math.abs(sample) > 3200).length < 7 * 40);
  const start = Buffer.from(toMuLaw(speech).subarray(0, 2000));
  assert.ok(Buffer.from(spoken).indexOf(start) < Buffer.from(spoken).lastIndexOf(start));
});

test('speech that suggests one key after another is held back for 40 ms at most', () => {
  const { phone, participant } = makeCall();
  participant.floor = 'talking';
  const audio = toMuLaw([...'19191919191919'].flatMap((key) => keyTone(key, 20)));
  for (let sent = 1, at = 0; at < audio.length; sent++, at += 160) {
    phone.sendRtp(numbered(rtpPacket(0, at, audio.subarray(at, at + 160)), sent));
    assert.ok(sent - participant.spoken.length <= 2, `${participant.spoken.length} of ${sent}`);
  }
});

test("a listener's shortest tones are keys, wherever they lie in packets of any length", () => {
  for (const packetMs of [10, 20, 25, 30, 40, 60]) {
    const { phone, participant } = makeCall();
    let presses = 0;
    participant.ask = () => presses++;
    const noise = (durationMs) => quiet(durationMs).map((_, index) => 3000 * Math.sin(index / 4));
    const pauses = Array.from({ length: 12 }, (_, index) => 200 + 7 * index);
    const audio = toMuLaw(pauses.flatMap((pauseMs) => [...keyTone('5', 40), ...noise(pauseMs)]));
    for (let at = 0, size = 8 * packetMs; at + size <= audio.length; at += size) {
      phone.sendRtp(numbered(rtpPacket(0, at, audio.subarray(at, at + size)), at / size));
    }
    assert.is(presses, pauses.length, `${packetMs} ms`);
  }
});

test('each kind of encryption that is not served gets 488 and the reason', () => {
  const { phone } = makeRig();
  const offers = [
    [withMedia(phone, 'UDP/TLS/RTP/SAVPF 0'), 'DTLS'],
    [withMedia(phone, 'RTP/SAVP 0', cryptoLine('80', '|2^20|1:4')), 'No common SRTP suite'],
    [withMedia(phone, 'RTP/SAVP 0', cryptoLine('80', ' UNENCRYPTED_SRTP')), 'No common SRTP suite'],
    [withMedia(phone, 'RTP/SAVP 0', cryptoLine('80', '', Buffer.alloc(9))), 'No common SRTP suite'],
    [withMedia(phone, 'RTP/SAVP 9', cryptoLine()), 'No common codec'],
  ];
  for (const [body, reason] of offers) {
    const response = phone.invite({ body });
    assert.equal([statusOf(response), header(response, 'Warning').includes(reason)], [488, true]);
  }
});

for (const [suite, tagBytes] of [
  ['80', 10],
  ['32', 4],
]) {
  test(`SRTP with ${suite}-bit tags roams past a rollover, with no keystream or key replayed`, () => {
    const { phone, talk, addRouter, access, clock } = makeRig();
    const body = withMedia(phone, 'RTP/SAVP 0', cryptoLine(suite, '|2^31'));
    const answer = phone.invite({ target: '12', body });
    assert.match(answer, new RegExp(`RTP/SAVP 0 101[^]*a=crypto:5 AES_CM_128_HMAC_SHA1_${suite} `));
    const sender = new SrtpSender(phone.host, MASTER, tagBytes);
    const send = (packet, index) => {
      const length = sender.protectRtp(numbered(packet, index), packet.length);
      const sent = sender.packet.slice(0, length);
      phone.sendRtp(sent);
      return sent;
    };
    phone.sendRtp(keyPacket('5', 0));
    assert.is(talk.participants[0].floor, 'idle');
    const firstPress = send(keyPacket('5', 0), 60_000);
    for (const index of [90_000, 120_000]) send(rtpPacket(0, index, Buffer.alloc(160)), index);
    assert.equal(keyIn(phone.invite({ body })), keyIn(answer));
    assert.is(talk.participants[0].spoken.length, 2);

    const next = addRouter();
    next.talk.remotes.push({ ...talk.participants[0], spoken: [] });
    access.close({ hangUp: false });
    phone.handset.moveTo(next.router);
    const report = sender.protectRtcp(writeReceiverReport(7, 'phone'));
    phone.sendFrom(phone.rtcpSocket, report, phone.server.rtp + 1);
    clock.run(20);
    const [participant] = next.talk.participants;
    phone.sendRtp(firstPress);
    send(rtpPacket(0, 0, Buffer.alloc(160)), 140_000);
    assert.equal([participant.floor, participant.spoken.length], ['talking', 1]);
    participant.events.onVoice(voiceFrame(0));
    clock.run(1000);

    // A receiver takes each pair of SSRC and index once, and the keystream follows from that pair.
    const receiver = new SrtpReceiver(phone.host, keyIn(answer), tagBytes);
    assert.ok(phone.rtp.every((packet) => receiver.unprotectRtp(packet, packet.length) === 172));
    assert.ok(phone.rtcp.every((packet) => receiver.unprotectRtcp(packet, packet.length) > 0));
    assert.is(receiver.positions.length, 2);
  });
}

test('a key that the phone has declined is never used again', () => {
  for (const weOffer of [false, true]) {
    const { phone } = makeRig();
    const secure = phone.sdp(`${cryptoLine()}\r\n`);
    const first = keyIn(phone.invite({ body: secure }));
    assert.equal(keyIn(phone.invite({ body: '', answer: phone.sdp() })), first);
    const again = phone.invite(weOffer ? { body: '', answer: secure } : { body: secure });
    assert.not.equal(keyIn(again), first);
    assert.equal(keyIn(phone.invite({ body: secure })), keyIn(again));
  }
});

test('behind a NAT both ports are learnt, kept open, and outlast a re-INVITE', () => {
  const { phone, clock } = makeRig();
  const body = phone.sdp('', 4000, '10.9.9.9');
  phone.invite({ target: '12', body });
  phone.sendRtp(rtpPacket(0, 0, Buffer.alloc(160, 0xff)));
  phone.sendFrom(phone.rtcpSocket, writeReceiverReport(7, 'phone'), SETTINGS.rtpPort + 1);
  for (let round = 0; round < 2; round++) {
    phone.tones();
    phone.rtcp.length = 0;
    clock.run(15_000);
    assert.ok(phone.rtp.length > 0, 'RTP');
    assert.is(phone.rtcp.length, 3);
    phone.invite({ body });
  }
});

test('G.711 is cut to the maxptime of its listener', () => {
  const { phone, talk, clock } = makeRig();
  phone.invite({ target: '12', body: phone.sdp('a=maxptime:20\r\n') });
  phone.tones();
  const long = { buffer: new Uint8Array(400).fill(0x22), end: 400, durationMs: 50 };
  for (const timestamp of [0, 400]) {
    talk.participants[0].events.onVoice(voiceFrame(timestamp, long));
    clock.run(50);
  }
  assert.equal(
    phone.rtp.map(({ length }) => length - 12),
    [160, 160, 80, 160, 160, 80],
  );
  assert.is(speechMs(phone), 100);
});

test.run();
