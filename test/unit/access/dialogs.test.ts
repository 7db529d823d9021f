import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { REQUESTS_FROM_ADDRESS, REQUESTS_IN_CALL } from '../../../src/access/ua/uas.ts';
import { LEGS_PER_ADDRESS } from '../../../src/access/ua/uas-rules.ts';
import {
  header,
  keyPacket,
  makeCall,
  makeRig,
  RawPhone,
  rtpPacket,
  statusOf,
  voiceFrame,
} from '../../support/phone-rig.ts';

const typed = (message, type) => message.replace('application/sdp', type);
const info = (phone, signal) =>
  typed(
    phone.message('INFO', { body: `Signal=${signal}\r\nDuration=100\r\n` }),
    'application/dtmf-relay',
  );
const timer = (value) => ({ headers: ['Supported: timer', `Session-Expires: ${value}`] });

test('keys come by INFO in either body type, as symbols or event numbers', () => {
  const { phone, participant } = makeCall();
  for (const signal of ['#', ' 3', '11']) {
    assert.is(statusOf(phone.sendSip(info(phone, signal))), 200);
  }
  assert.is(participant.group, 3);
  for (const body of ['11', '4\r\n', '#']) {
    phone.sendSip(typed(phone.message('INFO', { body }), 'Application/DTMF'));
  }
  assert.is(participant.group, 4);
  const others = [phone.message('INFO'), info(phone, 'x'), phone.message('INFO', { body: 'v=0' })];
  assert.equal(
    others.map((message) => statusOf(phone.sendSip(message))),
    [200, 400, 415],
  );
});

test('INFO keys count once each and in order, however they arrive', () => {
  const { phone, participant, clock } = makeCall();
  const [open, one, two, close] = [...'#21#'].map((key) => info(phone, key));
  for (const message of [open, two, close, two.replace('z9hG4bK', 'z9hG4bKagain')]) {
    phone.sendSip(message);
  }
  clock.run(500);
  phone.sendSip(one);
  assert.is(participant.group, 21);
  phone.sequence += 10;
  phone.sendSip(info(phone, '5'));
  clock.run(800);
  assert.is(participant.floor, 'talking', 'a gap that is never filled only delays a key');
});

test('a slow typist who leans on each key still joins', () => {
  const { phone, participant, clock } = makeCall();
  [...'#34#'].forEach((key, at) => {
    for (let count = 0; count < 100; count++) {
      const packet = keyPacket(key, 52_000 * (at + 1));
      packet.writeUInt16BE(100 * at + count, 2);
      packet.writeUInt16BE(160 * (count + 1), 14);
      phone.sendRtp(packet);
    }
    clock.run(4500);
  });
  assert.is(participant.group, 34);
});

test('an offer is found in a multipart body, and its video is declined in place', () => {
  const { phone } = makeRig();
  const sdp = phone.sdp().replace('m=audio', 'm=video 9000 RTP/AVP 96\r\nm=audio');
  const parts = [
    `Content-Type: application/pidf+xml\r\n\r\n${'<x/>'.repeat(2000)}`,
    `content-type: application/sdp\r\n\r\n${sdp}`,
  ];
  const body = `${parts.map((part) => `--a b\r\n${part}\r\n`).join('')}--a b--\r\n`;
  const response = phone.sendSip(
    typed(phone.message('INVITE', { body }), 'multipart/mixed; boundary="a b"'),
  );
  assert.equal(response.match(/^m=\w+ \d+/gm), ['m=video 0', 'm=audio 16384']);
});

test('a re-INVITE or an UPDATE moves the audio to a new port and codec', () => {
  for (const method of ['INVITE', 'UPDATE']) {
    const { phone, participant, clock } = makeCall();
    const moved = new RawPhone(clock, phone.handset, 5064, 9000);
    assert.match(
      phone.request(method, { body: moved.sdp().replace('AVP 0', 'AVP 8') }),
      'RTP/AVP 8 101',
    );
    participant.events.onVoice(voiceFrame(0));
    phone.press('5');
    assert.equal([phone.rtp.length, moved.rtp[0][1] & 0x7f, participant.floor], [0, 8, 'idle']);
    moved.press('5');
    assert.is(participant.floor, 'talking');
  }
});

test('an UPDATE holds the call, but makes no offer while ours is open', () => {
  const { phone, participant } = makeCall();
  phone.press('5');
  assert.is(header(phone.request('UPDATE'), 'Content-Length'), '0');
  assert.is(participant.floor, 'talking');
  phone.request('UPDATE', { body: phone.sdp('a=inactive') });
  assert.is(participant.floor, 'idle');
  phone.request('INVITE');
  assert.is(statusOf(phone.request('UPDATE', { body: phone.sdp() })), 491);
});

test('a session that the phone refreshes lasts, and one that it does not is hung up', () => {
  const { phone, clock, talk } = makeRig();
  assert.match(phone.invite(timer(89)), /^SIP\/2.0 422.*Min-SE: 90/s);
  assert.match(phone.invite(timer(90)), 'Session-Expires: 90;refresher=uac\r\nRequire: timer');
  for (let count = 0; count < 4; count++) {
    clock.run(45_000);
    assert.is(
      statusOf(count % 2 ? phone.invite(timer(90)) : phone.request('UPDATE', timer(90))),
      200,
    );
  }
  clock.run(59_000);
  assert.not.ok(talk.participants[0].closed);
  clock.run(2000);
  assert.equal([talk.participants[0].closed, phone.requests('BYE').length], [true, 1]);
});

test('we refresh by UPDATE when asked, and agree to no timer that nobody can keep', () => {
  const { phone, clock, talk } = makeRig();
  assert.match(phone.invite(timer('100;refresher=uas')), 'Session-Expires: 100;refresher=uas');
  clock.run(210_000);
  assert.equal(
    phone.requests('UPDATE').map((it) => header(it, 'Session-Expires')),
    Array(4).fill('100;refresher=uac'),
  );
  for (const headers of [
    ['Session-Expires: 100'],
    [...timer('100;refresher=uas').headers, 'Allow: INVITE'],
  ]) {
    assert.not.match(phone.invite({ headers }), 'Session-Expires');
  }
  clock.run(210_000);
  assert.equal([phone.requests('UPDATE').length, talk.participants[0].closed], [4, false]);
});

test('a phone that is out of range for minutes carries on, and one that is later is told', () => {
  const { phone, participant, clock, router } = makeCall();
  const wander = (awayMs) => {
    phone.handset.moveTo(undefined);
    clock.run(awayMs);
    phone.handset.moveTo(router);
  };
  for (const awayMs of [60_000, 280_000]) {
    wander(awayMs);
    clock.run(60_000);
    assert.equal([participant.closed, participant.missing.at(-1)], [false, false]);
  }
  wander(400_000);
  assert.equal([participant.closed, phone.requests('BYE').length], [true, 0]);
  for (let count = 0; count < 5; count++) phone.sendRtp(rtpPacket(0, 0, Buffer.alloc(160)));
  assert.is(phone.requests('BYE').length, 1);
});

test('a flood from one address, or within one call, holds up nobody else', () => {
  const { phone, addPhone, clock, counters } = makeCall();
  const flood = (sender, count) => {
    for (let sent = 0; sent < count; sent++) {
      sender.sendFrom(sender.sipSocket, sender.message('OPTIONS'), 5060);
    }
    clock.run(5);
  };
  const neighbour = new RawPhone(clock, phone.handset, 5064, 9000);
  flood(neighbour, REQUESTS_FROM_ADDRESS.burst + 10);
  assert.match(neighbour.sip.at(-1), /^SIP\/2.0 503.*Retry-After/s);
  assert.equal(
    [phone, addPhone()].map((it) => statusOf(it.request('OPTIONS'))),
    [200, 200],
  );
  clock.run(1000);
  flood(phone, REQUESTS_IN_CALL.burst + 10);
  assert.equal([counters.get('sip_rate_limit'), statusOf(phone.request('BYE'))], [20, 200]);
});

test('one address cannot take every place', () => {
  const { phone, addPhone } = makeRig();
  const dial = (port) =>
    statusOf(Object.assign(phone, { toTag: '' }).invite({ body: phone.sdp('', port) }));
  for (let count = 0; count < LEGS_PER_ADDRESS; count++) dial(20_000 + 2 * count);
  assert.equal([dial(9000), statusOf(addPhone().invite())], [503, 200]);
});

test.run();
