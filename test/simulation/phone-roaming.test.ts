// Phones that move between whole agents, in virtual time.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { longestGapMs } from '../support/frames.ts';
import { makeSite } from '../support/site-rig.ts';

/** In a ring of six, routers 1 and 2 are neighbours, and 1 and 4 as far apart as can be. */
const ROUTERS = 6;
const [OLD, NEAR, FAR, HOME] = [1, 2, 4, 3];

function makeRing() {
  const site = makeSite({}, ROUTERS, { isRing: true, settleMs: 1500 });
  const addPhone = (user, at, options) => site.addPhone(user, at, options).dial('12');
  const whereIs = (user) =>
    site.agents[HOME].status()
      .phones.filter((phone) => phone.user === user)
      .map(({ node }) => node - 1);
  return { ...site, addPhone, whereIs };
}

const SILENT = { microphone: 'off', rtcp: false };

for (const [place, to] of Object.entries({ 'a neighbour': NEAR, 'a distant router': FAR })) {
  for (const killed of [false, true]) {
    const how = `to ${place}, old router ${killed ? 'killed' : 'alive'}`;
    const limits = {
      talker: killed ? 500 : 100,
      listener: killed ? 500 : 100,
      'silent listener': 2000,
    };

    for (const [role, limitMs] of Object.entries(limits)) {
      test(`a ${role} moves ${how}`, () => {
        const { clock, routers, addPhone, whereIs } = makeRing();
        const fixed = addPhone('fixed', HOME);
        const mover = addPhone('mover', OLD, role === 'silent listener' ? SILENT : {});
        const [talker, listener] = role === 'talker' ? [mover, fixed] : [fixed, mover];
        talker.press('5');
        const movedMs = clock.nowMs;
        mover.moveTo(to);
        if (killed) routers[OLD].crash();
        clock.run(5000);
        const gapMs = longestGapMs(listener.frames, movedMs, clock.nowMs);
        assert.ok(gapMs <= limitMs, `${gapMs} ms without speech`);
        assert.equal([whereIs('mover'), mover.ends], [[to], []]);
        assert.equal(talker.tones, ['joined', 'granted']);
      });
    }

    test(`a BYE is the first packet after a move ${how}`, () => {
      const { clock, routers, addPhone, whereIs } = makeRing();
      const next = addPhone('next', HOME);
      const mover = addPhone('mover', OLD, SILENT);
      mover.press('5');
      next.press('5');
      mover.moveTo(to);
      if (killed) routers[OLD].crash();
      mover.phone.hangUp();
      clock.run(2000);
      assert.equal([whereIs('mover'), mover.ends.length, next.tones.at(-1)], [[], 1, 'granted']);
    });
  }

  test(`a key counts once, wherever in its press the phone moves to ${place}`, () => {
    for (const afterMs of [0, 10, 50, 90]) {
      const { clock, addPhone, whereIs } = makeRing();
      const listener = addPhone('listener', HOME);
      const onKey = () => clock.after(afterMs, () => mover.moveTo(to));
      const mover = addPhone('mover', OLD, { onKey });
      mover.press('5');
      assert.equal([whereIs('mover'), mover.tones.at(-1)], [[to], 'granted'], `${afterMs} ms`);
      assert.ok(
        longestGapMs(listener.frames, clock.nowMs - 1000, clock.nowMs) <= 40,
        `${afterMs} ms`,
      );
    }
  });
}

test('a silent phone keeps its place in the queue when it moves', () => {
  const { addPhone } = makeRing();
  const [talker, last] = [addPhone('talker', HOME), addPhone('last', 0)];
  const mover = addPhone('mover', OLD, SILENT);
  for (const phone of [talker, mover, last]) phone.press('5');
  mover.moveTo(FAR);
  talker.press('1');
  talker.press('5');
  assert.equal([mover.tones.at(-1), last.tones.at(-1)], ['granted', 'queued']);
});

test('a silent phone that moved while its group was quiet hears the next talker at once', () => {
  const { clock, addPhone } = makeRing();
  const [talker, mover] = [addPhone('talker', HOME), addPhone('mover', OLD, SILENT)];
  mover.moveTo(FAR);
  clock.run(120_000);
  const askedMs = clock.nowMs;
  talker.press('5');
  assert.ok(longestGapMs(mover.frames, askedMs, clock.nowMs) < 100);
  assert.equal(mover.ends, []);
});

test('an agent that restarts gets a silent phone back', () => {
  const { clock, addPhone, boot, whereIs } = makeRing();
  const [talker, listener] = [addPhone('talker', HOME), addPhone('listener', OLD, SILENT)];
  talker.press('5');
  boot(OLD);
  clock.run(10_000);
  assert.ok(longestGapMs(listener.frames, clock.nowMs - 1000, clock.nowMs) <= 40);
  assert.equal([whereIs('listener'), listener.ends], [[OLD], []]);
});

test('a talker that vanishes gives way to the next, and is cleared', () => {
  const { clock, addPhone, whereIs } = makeRing();
  const [next, talker] = [addPhone('next', HOME), addPhone('talker', OLD)];
  talker.press('5');
  next.press('5');
  talker.phone.close();
  clock.run(7000);
  assert.is(next.tones.at(-1), 'granted');
  clock.run(45_000);
  assert.equal(whereIs('talker'), []);
});

test('a nudge finds a silent phone before its router has missed it', () => {
  const { clock, agents, addPhone, whereIs } = makeRing();
  const bob = addPhone('bob', OLD, SILENT);
  agents[NEAR].nudge();
  clock.run(2000);
  assert.equal(whereIs('bob'), [OLD], 'another station associated');
  bob.moveTo(NEAR);
  agents[NEAR].nudge();
  clock.run(100);
  assert.equal(whereIs('bob'), [NEAR]);
});

test('a storm of nudges sends a bounded number of pings, and then none', () => {
  const { clock, routers, agents, addPhone } = makeRing();
  for (let count = 0; count < 10; count++) addPhone(`unit${count}`, OLD, SILENT);
  const pinged = [];
  routers[NEAR].transmitIcmp = (_message, address) => pinged.push(address);
  for (let ms = 0; ms < 1000; ms++) {
    agents[NEAR].nudge();
    clock.run(1);
  }
  assert.ok(pinged.length <= 168, `${pinged.length} pings`);
  assert.is(new Set(pinged).size, 10);
  clock.run(2000);
  pinged.length = 0;
  clock.run(10_000);
  assert.equal(pinged, []);
});

test.run();
