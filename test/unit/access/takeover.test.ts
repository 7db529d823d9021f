import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeLegState, encodeLegState } from '../../../src/access/ua/leg-state.ts';
import { Pinger } from '../../../src/access/roaming/pinger.ts';
import { mutated } from '../../support/captures.ts';
import {
  header,
  keyPacket,
  makeCall,
  rtpPacket,
  statusOf,
  voiceFrame,
} from '../../support/phone-rig.ts';

/** Moves the rig's phone to a new router that knows of its call. */
function move({ phone, participant, addRouter }, fields = {}) {
  const next = addRouter();
  const { id, profile, callState, group, floor } = participant;
  next.talk.remotes.push({ id, profile, callState, group, floor, nearby: true, ...fields });
  next.talk.noteSoughtChanged();
  phone.handset.moveTo(next.router);
  return next;
}

function countPings(router) {
  const times = [];
  router.transmitIcmp = () => times.push(router.host.nowMs());
  return times;
}

test('the packet that shows a talker here is passed on, and a new stream begins', () => {
  const rig = makeCall();
  const { phone } = rig;
  phone.press('5');
  const oldSsrc = phone.rtp[0].readInt32BE(8);
  const { talk } = move(rig);
  phone.sendRtp(rtpPacket(0, 4000, Buffer.alloc(160)));
  assert.is(talk.participants[0].spoken[0].timestamp, 4000);
  talk.participants[0].events.onFloor({ kind: 'warning' });
  phone.clock.run(5);
  assert.is.not(phone.rtp.at(-1).readInt32BE(8), oldSsrc);
});

test('a press that straddles the move counts once, and half a number survives', () => {
  const rig = makeCall();
  rig.phone.press('#3');
  const { talk } = move(rig);
  rig.phone.sendRtp(keyPacket('3', rig.phone.timestamp));
  rig.phone.press('4#');
  assert.is(talk.participants[0].group, 34);
});

test('a key and a BYE wait, unanswered, for a state that has to be fetched', () => {
  const rig = makeCall();
  const { phone, clock } = rig;
  const { talk } = move(rig);
  talk.hasCopies = false;
  phone.press('5');
  assert.is(phone.request('BYE'), undefined);
  clock.run(300);
  talk.resume(rig.participant.id);
  clock.run(5);
  assert.equal([talk.participants[0].floor, talk.participants[0].closed], ['talking', true]);
  assert.is(statusOf(phone.sip.at(-1)), 200);
});

test('an agent that has just started does not deny a call that it has yet to hear of', () => {
  const { phone, addRouter, clock } = makeCall();
  phone.handset.moveTo(addRouter().router);
  assert.is(phone.request('OPTIONS'), undefined);
  clock.run(8000);
  assert.is(statusOf(phone.request('OPTIONS')), 481);
});

test("neither a new INVITE nor another address's BYE takes a call", () => {
  const rig = makeCall();
  const { talk, router } = move(rig);
  const other = rig.addPhone();
  other.handset.moveTo(router);
  other.sendSip(rig.phone.message('BYE'));
  rig.phone.toTag = '';
  rig.phone.invite();
  rig.phone.press('5');
  assert.equal([talk.claims, talk.participants.length], [[], 1]);
});

test('our CSeq rises across a move, however many were used before it', () => {
  const rig = makeCall();
  const { phone, clock } = rig;
  clock.run(3600_000);
  const { access } = move(rig, { sought: true });
  clock.run(100);
  access.close({ hangUp: true });
  clock.run(5);
  const last = (method) => parseInt(header(phone.requests(method).at(-1), 'CSeq'));
  assert.ok(last('OPTIONS') > 100 && last('BYE') > last('OPTIONS'));
});

test('a silent listener is missed within a second of speech, and forgotten without a word', () => {
  const { phone, participant, clock, network } = makeCall();
  phone.handset.moveTo(undefined);
  for (let count = 0; count < 51; count++) {
    participant.events.onVoice(voiceFrame(160 * count));
    clock.run(20);
  }
  assert.equal(participant.missing, [true]);
  participant.events.onMovedAway();
  network.tap = () => assert.unreachable('a packet to a phone that has moved');
  clock.run(60000);
  assert.not.ok(participant.closed);
});

test('a phone that ignores pings is sought twice, then left in peace', () => {
  const { participant, clock, router } = makeCall();
  const pings = countPings(router);
  for (let count = 0; count < 6000; count++) {
    participant.events.onVoice(voiceFrame(160 * count));
    clock.run(20);
  }
  assert.equal([participant.missing, participant.closed], [[true, false, true, false], false]);
  assert.ok(pings.length < 60, `${pings.length} pings in two minutes`);
});

test('every ping has the checksum of RFC 1071', () => {
  const sums = new Set();
  const send = (message) => {
    const words = [0, 2, 4, 6].map((at) => Buffer.from(message).readUInt16BE(at));
    sums.add(words.reduce((sum, word) => sum + word) % 0xffff);
  };
  const pinger = new Pinger({ openIcmp: () => ({ send }) }, () => {});
  pinger.bind('192.0.2.1');
  for (let count = 0; count <= 0x10000; count++) pinger.ping('192.0.2.9');
  assert.equal([...sums], [0]);
});

test('the search starts with neighbours, keeps to its rate and backs off', () => {
  const pingsFor = (nearby, phones) => {
    const { talk, router, clock } = makeCall();
    talk.participants[0].events.onMovedAway();
    const startMs = clock.nowMs;
    const times = countPings(router);
    for (let id = 0; id < phones; id++) {
      talk.remotes.push({ id, nearby, sought: true, profile: { address: `10.0.9.${id}` } });
    }
    talk.noteSoughtChanged();
    clock.run(200_000);
    return (fromMs, toMs) =>
      times.filter((at) => at >= startMs + fromMs && at < startMs + toMs).length;
  };
  const [near, far, crowd] = [pingsFor(true, 1), pingsFor(false, 1), pingsFor(true, 250)];
  assert.equal(
    [near(0, 1), near(0, 1000), near(20_000, 30_000), near(150_000, 160_000)],
    [1, 5, 10, 2],
  );
  assert.equal([far(0, 300), far(0, 1000), crowd(0, 1000)], [0, 2, 160]);
});

test('a call state survives its journey, and a damaged one is refused or usable', () => {
  const rig = makeCall();
  const { host } = rig.context;
  rig.phone.press('#1');
  const { callState } = rig.participant;
  assert.equal(
    Buffer.from(encodeLegState(decodeLegState(host, callState))),
    Buffer.from(callState),
  );
  let refused = 0;
  const property = fc.property(mutated([callState]), (bytes) => {
    const { talk, access, context } = rig.addRouter();
    if (!talk.resumeCall(talk.addParticipant({ id: 1, group: 1, floor: 'idle' }), bytes)) refused++;
    access.close({ hangUp: true });
    assert.not.ok(context.host.busy);
  });
  fc.assert(property, { seed: 10, numRuns: 1000 });
  assert.ok(refused > 0 && refused < 1000);
});

test.run();
