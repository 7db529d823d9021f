import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SetupError } from '../../../src/common/context.ts';
import { HostError } from '../../../src/host/host.ts';
import { mutated } from '../../support/captures.ts';
import { makeContext } from '../../support/context.ts';
import {
  keyPacket,
  makeCall,
  makeRig,
  RawPhone,
  RecordingTalk,
  rtpPacket,
  SETTINGS,
  statusOf,
  voiceFrame,
  startAccess,
} from '../../support/phone-rig.ts';

const LOUD = Buffer.alloc(160, 0x22);

test('keys join, leave and refuse groups, and a 5 in a number is only a digit', () => {
  const { phone, participant } = makeCall();
  const cases = [
    ['#55#', 55, 'joined'],
    ['##015#', 15, 'joined'],
    ['#65536#', 15, 'refused'],
    ['*5#', 15, 'refused'],
    [`#${'0'.repeat(20)}7#`, 15, 'refused'],
    ['#0#', 0, 'left'],
  ];
  for (const [keys, group, tone] of cases) {
    phone.press(keys);
    assert.equal(
      [phone.tones(), participant.group, participant.floor],
      [[tone], group, 'idle'],
      keys,
    );
  }
});

test('a number waits 5 s for each key', () => {
  const { phone, participant, clock } = makeCall();
  for (const key of '#34#') {
    clock.run(4800);
    phone.press(key);
  }
  assert.equal([phone.tones(), participant.group], [['joined'], 34]);
  phone.press('#1');
  clock.run(5000);
  phone.press('5');
  assert.equal(phone.tones(), ['refused', 'granted']);
});

test('the floor key does nothing for 1 s after the floor was taken away', () => {
  const { phone, participant, clock } = makeCall();
  participant.events.onFloor({ kind: 'lost', reason: 'max-talk' });
  clock.run(900);
  phone.press('5');
  assert.is(participant.floor, 'idle');
  clock.run(100);
  phone.press('5');
  assert.equal(phone.tones(), ['lost', 'granted']);
});

test('only speech with the floor is passed on, judged by its level, and never a key', () => {
  const { phone, participant } = makeCall();
  phone.sendRtp(rtpPacket(0, 0, LOUD));
  phone.press('5');
  phone.sendRtp(rtpPacket(0, 160, LOUD));
  phone.press('3');
  phone.sendRtp(rtpPacket(8, 320, Buffer.alloc(480, 0xd5)));
  phone.press('5');
  phone.sendRtp(rtpPacket(0, 800, LOUD));
  const spoken = participant.spoken.map((one) => [
    one.timestamp,
    one.codec,
    one.durationMs,
    one.audible,
  ]);
  assert.equal(spoken, [
    [160, 1, 20, true],
    [320, 2, 60, false],
  ]);
});

test('phones that share an address keep to their own calls', () => {
  const { phone, participant, clock, talk, counters } = makeCall();
  const second = new RawPhone(clock, phone.handset, 5064, 8000);
  second.press('5');
  assert.equal([participant.floor, counters.get('rtp_unknown_source')], ['idle', 3]);
  assert.is(statusOf(second.invite({ body: second.sdp('', phone.rtpPort) })), 488);
  second.invite();
  second.press('5');
  assert.equal(
    talk.participants.map(({ floor }) => floor),
    ['idle', 'talking'],
  );
});

test('media goes to the caller whatever its SDP says, and follows it through a NAT', () => {
  for (const port of [7078, 4000]) {
    const { phone } = makeRig();
    phone.invite({ body: phone.sdp('', port, '127.0.0.1') });
    phone.press('#1#');
    assert.equal(phone.tones(), ['joined']);
  }
});

test('a phone that restarts and calls again gets one stream, and its old call is cleared', () => {
  const { phone, participant, clock, talk } = makeCall();
  Object.assign(phone, { toTag: '', answers: 481 });
  phone.invite();
  participant.events.onVoice(voiceFrame(0));
  for (let count = 0; count < 1200; count++) phone.sendRtp(rtpPacket(0, 160 * count, LOUD));
  clock.run(10);
  assert.equal(
    [phone.rtp.length, ...talk.participants.map(({ closed }) => closed)],
    [0, true, false],
  );
});

test('mutated media is dropped or harmless', () => {
  const { phone, counters, participant } = makeCall();
  const samples = [
    keyPacket('5', 1),
    rtpPacket(0, 1, LOUD),
    Buffer.from('80c9000100000007', 'hex'),
  ];
  fc.assert(
    fc.property(mutated(samples), (bytes) => phone.sendRtp(bytes)),
    { seed: 9, numRuns: 2000 },
  );
  assert.ok(counters.get('rtp_malformed') > 0 && counters.get('rtcp_malformed') > 0);
  assert.equal([counters.get('phone_internal_error'), participant.closed], [0, false]);
});

test('a quiet phone is kept for hours, with RTCP every 5 s', () => {
  const { phone, participant, clock } = makeCall();
  clock.run(2 * 3600_000);
  assert.equal(
    [participant.closed, participant.missing, phone.rtcp.length],
    [false, [], 1 + 2 * 720],
  );
});

test('a vanished talker soon loses the floor, and later its call, with no BYE', () => {
  const { phone, participant, clock, network, context } = makeCall();
  phone.press('5');
  phone.handset.crash();
  network.tap = ({ bytes }) => assert.not.match(Buffer.from(bytes).toString(), /^BYE/);
  clock.run(7000);
  assert.equal(
    [participant.floor, participant.closed, participant.missing],
    ['idle', false, [true]],
  );
  clock.run(280_000);
  assert.not.ok(participant.closed);
  clock.run(20_000);
  assert.ok(participant.closed);
  clock.run(32000);
  assert.is(context.host.runningTimers.size, 0);
});

test('an app that has died is hung up on, although its phone answers pings', () => {
  const { phone, participant, clock } = makeCall();
  phone.answers = 0;
  clock.run(55000);
  assert.equal(
    [participant.closed, participant.missing, phone.requests('BYE').length > 0],
    [true, [], true],
  );
});

test('a jump of the clock costs a quiet talker nothing', () => {
  const { phone, participant, clock, context } = makeCall();
  phone.press('5');
  clock.run(1000);
  context.host.jumpClock(3600_000);
  clock.run(10000);
  assert.equal([participant.floor, participant.closed], ['talking', false]);
});

test('a port in use or a missing address is one clear line, and nothing stays open', () => {
  const host = makeRig().network.addRouter().boot();
  const start = (settings) => () => startAccess(makeContext(host), settings, new RecordingTalk());
  const says = (pattern) => (error) => error instanceof SetupError && pattern.test(error.message);
  const squatter = host.openUdp({ address: SETTINGS.serviceAddress, port: 16385 }, () => {});
  assert.throws(start(SETTINGS), says(/^RTCP port 16385 .* in use.*rtp_port$/));
  assert.throws(start({ ...SETTINGS, serviceAddress: '10.9.9.9' }), says(/service_address$/));
  squatter.close();
  assert.not.ok(host.busy);

  host.openIcmp = () => {
    throw new HostError('EPERM', 'not permitted');
  };
  assert.match(start(SETTINGS)().findings()[0].problem, 'cannot send pings');
});

test('a call outlives a change of ports, which close after it', () => {
  const { phone, access, addPhone, clock, talk } = makeCall();
  assert.throws(() =>
    access.reconfigure({ ...SETTINGS, serviceAddress: '10.9.9.9', floorKey: '3' }),
  );
  phone.press('5');
  assert.is(talk.participants[0].floor, 'talking');
  access.reconfigure({ ...SETTINGS, sipPort: 5070, rtpPort: 16385, floorKey: '4' });
  const newcomer = Object.assign(addPhone(), { server: { sip: 5070, rtp: 16385 } });
  assert.match(newcomer.invite(), 'm=audio 16385');
  newcomer.press('4');
  phone.press('4');
  assert.equal(
    talk.participants.map(({ floor }) => floor),
    ['idle', 'talking'],
  );
  assert.is(statusOf(phone.request('BYE')), 200);
  clock.run(33000);
  assert.is(phone.request('OPTIONS'), undefined);
});

test.run();
