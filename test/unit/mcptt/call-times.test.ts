// A router, set up as the gateway sets it up, beside a device that knows the time.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { announcement, EPOCH_SECONDS, Rig, uri } from './rig.ts';
import { StandardPeer } from './standard-peer.ts';

const [HOUR_SECONDS, MONTH_SECONDS] = [3600, 30 * 86_400];
const ROUTER = { wallClockSeconds: undefined };

/** What the router's system clock shows, in seconds. */
const CLOCKS = {
  'at 1970': (now) => now - EPOCH_SECONDS,
  'an hour behind': (now) => now - HOUR_SECONDS,
  'months behind': (now) => now - 3 * MONTH_SECONDS,
  ahead: (now) => now + MONTH_SECONDS,
  jumping: (now) => now + (now % 7 < 3 ? MONTH_SECONDS : -MONTH_SECONDS),
};

function meet() {
  const rig = new Rig({ R: ROUTER });
  return { rig, R: rig.R, peer: new StandardPeer(rig) };
}

/** Nothing should read that clock at all: these fail if something comes to rely on it. */
function testWithEachClock(name, check) {
  for (const [state, shown] of Object.entries(CLOCKS)) {
    test(`clock skew: ${name} (${state})`, () => {
      const [setting, { now }] = [meet(), Date];
      Date.now = () => 1000 * shown(setting.peer.nowSeconds);
      try {
        check(setting);
      } finally {
        Date.now = now;
      }
      const dates = setting.rig.messages.flatMap((it) => [it.startSeconds, it.changedSeconds]);
      assert.ok(dates.some(Number.isFinite));
      assert.not(dates.some((seconds) => seconds >= 2 ** 31));
    });
  }
}

testWithEachClock("a router's call loses a merge to a device's", ({ rig, R, peer }) => {
  peer.isInRange = false;
  R.device.callGroup();
  rig.run(600_000);
  peer.start();
  peer.isInRange = true;
  rig.run(30_000);
  assert.equal([R.call.originator, peer.call.originator, R.endings], [uri('S'), uri('S'), []]);
});

testWithEachClock("a router's emergency call wins, lasts and lapses", ({ rig, R, peer }) => {
  peer.start();
  R.device.callGroup('emergency');
  rig.run(254_000);
  assert.equal([peer.call.originator, peer.call.type], [uri('R'), 'emergency']);
  rig.run(2000);
  assert.equal([peer.call.type, R.call.type, R.endings], ['normal', 'normal', []]);
});

testWithEachClock('an upgrade of an old call lasts 255 s on the device', ({ rig, R, peer }) => {
  peer.start(17 * HOUR_SECONDS);
  rig.run(11_000);
  for (const type of ['emergency', 'imminent-peril', 'emergency']) {
    R.call.setType(type);
    rig.run(254_000);
    assert.is(peer.call.type, type);
    rig.run(2000);
    assert.equal([peer.call.type, R.call.type], ['normal', 'normal']);
  }
  assert.ok(peer.call.changedSeconds - peer.nowSeconds < 3 * HOUR_SECONDS);
});

test('a router stays in a call for as long as a device does, and does not prolong it', () => {
  const { rig, R, peer } = meet();
  peer.start(17 * HOUR_SECONDS);
  rig.until(() => !peer.call, 2000 * HOUR_SECONDS);
  assert.equal([R.path('GroupCall'), rig.sent()], ['S1 S3', '']);
  rig.run(60_000);
  assert.equal([R.path('GroupCall'), R.endings], ['S3 S1', ['expired']]);
  R.device.callGroup();
  rig.run(200);
  assert.is(peer.call.originator, uri('R'));
});

test("a router answers probes for a device's call, and repeats an upgrade that was missed", () => {
  const { rig, R, peer } = meet();
  peer.start();
  rig.run(11_000);
  rig.inject({ kind: 'probe', group: peer.call.group });
  rig.run(100);
  assert.ok(rig.last('announcement').probeResponse);
  peer.isInRange = false;
  R.call.setType('emergency');
  peer.isInRange = true;
  rig.run(11_000);
  assert.is(peer.call.type, 'emergency');
});

test("a router's own call never runs out, and a device that times it out comes back", () => {
  const rig = new Rig({ R: ROUTER, A: {} }, { timing: { TFG6: 100_000 } }).inCall();
  rig.run(150_000);
  assert.equal([rig.R.path('GroupCall'), rig.A.path('GroupCall')], ['S3', 'S3 S6 S1 S3']);
});

test('one bad date does no lasting harm', () => {
  for (const seconds of [5, EPOCH_SECONDS - MONTH_SECONDS, 3.8e9, 2 ** 40 - 1]) {
    const { rig, R, peer } = meet();
    peer.start();
    rig.run(11_000);
    rig.inject(announcement({ id: 9, startSeconds: seconds, changedSeconds: seconds }));
    assert.is(R.call.id, seconds < EPOCH_SECONDS ? 9 : 7, 'the older wins, as on a device');
    rig.run(75_000);
    R.call.setType('emergency');
    rig.run(250_000);
    assert.equal([R.call.id, peer.call.id, peer.call.type], [7, 7, 'emergency']);
  }
});

test('a change dated at the end of time blocks no later one, and its date is not passed on', () => {
  for (const changedBy of [uri('S'), uri('A')]) {
    const rig = new Rig({ A: {}, B: {} });
    rig.inject(announcement({ changedSeconds: 2 ** 40 - 1, changedBy }));
    for (const type of ['emergency', 'normal', 'emergency']) {
      rig.A.call.setType(type);
      rig.run(30_000);
    }
    assert.is(rig.B.path('CallType'), 'T0 T2 T1 T2 T1');
    assert.is(rig.last('announcement').changedSeconds, EPOCH_SECONDS + 60);
  }
});

test('a device whose clock is unset dates its calls as a router does', () => {
  const rig = new Rig({ A: { skewSeconds: -EPOCH_SECONDS } });
  const peer = new StandardPeer(rig);
  rig.inCall();
  assert.is(new Date(1000 * peer.call.startSeconds).getUTCFullYear(), 2038);
});

test('no clock that is far out, or jumps, cuts a call or an emergency short', () => {
  for (const skewSeconds of [-3 * MONTH_SECONDS, -HOUR_SECONDS, MONTH_SECONDS]) {
    const rig = new Rig({ A: { skewSeconds } });
    rig.inject(announcement({ type: 'emergency' }));
    rig.A.skewSeconds += 12 * MONTH_SECONDS;
    rig.run(250_000);
    assert.is(rig.A.call.type, 'emergency');
    rig.run(10_000);
    assert.equal([rig.A.call.type, rig.A.call.phase], ['normal', 'active']);
  }
});

test.run();
