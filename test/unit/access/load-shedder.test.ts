import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { EMERGENCY_URGENCY } from '../../../src/talk/floor/priority.ts';
import { makeRig, rtpPacket, voiceFrame } from '../../support/phone-rig.ts';

const SPEECH = Buffer.alloc(160, 0x22);

/** A phone in each of groups 1, 2 and 3, at a router that is always busy or never. */
function makeRouter({ isBusy }) {
  const rig = makeRig();
  const members = [1, 2, 3].map((group) => {
    const phone = rig.addPhone();
    phone.invite({ target: String(group) });
    phone.tones();
    return { phone, participant: rig.talk.participants.at(-1), frames: 0 };
  });
  if (isBusy) rig.context.host.busyMs = () => rig.clock.nowMs;
  return { ...rig, members };
}

function speak(member) {
  const { phone, participant } = member;
  participant.floor = 'talking';
  phone.sendFrom(phone.rtpSocket, rtpPacket(0, 160 * member.frames++, SPEECH), phone.server.rtp);
}

function hear(member, rank) {
  member.participant.events.onVoice(voiceFrame(160 * member.frames++, { rank }));
}

function repeat({ clock }, times, everyMs, action) {
  for (let time = 0; time < times; time++) {
    action();
    clock.run(everyMs);
  }
}

const speechHeard = ({ phone }) => phone.rtp.filter((packet) => packet[12] === 0x22).length;

test('an overloaded router drops speech that is over 200 ms behind, until it has caught up', () => {
  const router = makeRouter({ isBusy: true });
  const [talker] = router.members;
  repeat(router, 50, 20, () => speak(talker));
  assert.is(talker.participant.spoken.length, 50);
  // Each is 10 ms further behind, from the second on.
  repeat(router, 31, 30, () => speak(talker));
  assert.is(talker.participant.spoken.length, 50 + 21);
  assert.is(router.counters.get('overload_late'), 10);
  repeat(router, 20, 10, () => speak(talker));
  assert.is(router.counters.get('overload_late'), 10 + 11);
  assert.is(talker.participant.spoken.length, 50 + 21 + 9);
});

test('a slip of the timestamps mutes a talker on a busy router for half a second at most', () => {
  const router = makeRouter({ isBusy: true });
  const [talker] = router.members;
  repeat(router, 50, 20, () => speak(talker));
  talker.frames -= 15;
  repeat(router, 200, 20, () => speak(talker));
  assert.is(talker.participant.spoken.length, 250 - 25);
});

test('late speech is passed on by a router with time to spare, and in an emergency by any', () => {
  for (const isBusy of [false, true]) {
    const router = makeRouter({ isBusy });
    if (isBusy) router.talk.emergencyGroup = 1;
    repeat(router, 100, 30, () => speak(router.members[0]));
    assert.is(router.members[0].participant.spoken.length, 100);
  }
});

test('a busy router that is on time drops nothing, so a flood of something else silences nobody', () => {
  const router = makeRouter({ isBusy: true });
  const [talker, listener] = router.members;
  repeat(router, 100, 20, () => [speak(talker), hear(listener, 0)]);
  assert.equal([talker.participant.spoken.length, speechHeard(listener)], [100, 100]);
});

for (const way of ['spoken', 'heard']) {
  const carry = (member) => (way === 'spoken' ? speak(member) : hear(member, EMERGENCY_URGENCY));
  const carried = (member) =>
    way === 'spoken' ? member.participant.spoken.length : speechHeard(member);

  test(`other voice gives way to an emergency that is ${way} here, but only under overload`, () => {
    for (const isBusy of [false, true]) {
      const router = makeRouter({ isBusy });
      router.talk.emergencyGroup = 1;
      const [urgent, talker, listener] = router.members;
      const ordinary = () => [speak(talker), hear(listener, 0)];
      const others = () => [talker.participant.spoken.length, speechHeard(listener)];
      repeat(router, 100, 20, () => [carry(urgent), ordinary()]);
      assert.is(carried(urgent), 100);
      const [taken, played] = others();
      assert.ok(isBusy ? taken < 25 && played < 25 : taken + played === 200, `${others()}`);
      assert.is(router.counters.get('overload_shed'), 200 - taken - played);

      router.clock.run(2000);
      repeat(router, 10, 20, ordinary);
      assert.equal(others(), [taken + 10, played + 10]);
    }
  });
}

test('keys are taken while voice gives way', () => {
  const router = makeRouter({ isBusy: true });
  const [urgent, other] = router.members;
  repeat(router, 50, 20, () => hear(urgent, EMERGENCY_URGENCY));
  other.phone.press('5');
  assert.is(other.participant.floor, 'talking');
});

test.run();
