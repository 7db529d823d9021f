// The type of a group call, and the emergency alert.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ALERT_LIMIT } from '../../../src/mcptt/limits.ts';
import { announcement, EPOCH_SECONDS, GROUP, Rig, uri } from './rig.ts';

const isEnd = ({ kind }) => kind.endsWith('-end');

test('each upgrade is announced at once, with who made it and when', () => {
  for (const steps of [['imminent-peril', 'emergency'], ['emergency']]) {
    const rig = new Rig().inCall();
    for (const type of steps) {
      rig.run(2000);
      rig.B.call.setType(type, uri('mesh'));
      const { changedBy, changedSeconds, atMs } = rig.last('announcement');
      assert.equal([changedBy, changedSeconds], [uri('mesh'), (EPOCH_SECONDS + atMs / 1000) | 0]);
      assert.is(rig.sent(), 'B announcement');
      rig.run(2);
      for (const { call } of rig.ues) assert.equal([call.type, call.changedBy], [type, changedBy]);
    }
    assert.is(rig.C.path('CallType'), steps.length > 1 ? 'T2 T3 T1' : 'T2 T1');
  }
});

for (const [type, state] of [
  ['emergency', 'T1'],
  ['imminent-peril', 'T3'],
]) {
  const raised = () => {
    const rig = new Rig();
    rig.A.device.callGroup(type);
    rig.run(200);
    assert.is(rig.last('announcement').type, type);
    assert.is(rig.C.path('CallType'), `T0 ${state}`, 'a joiner adopts the type');
    return rig.forget();
  };

  test(`the end of an ${type} is said five times, a second apart`, () => {
    const rig = raised();
    rig.B.call.setType('normal');
    rig.run(20_000);
    assert.equal(
      rig.messages.filter(isEnd).map(({ atMs }) => atMs - 200),
      [0, 1000, 2000, 3000, 4000],
    );
    assert.is(rig.sent(isEnd), `B ${type}-end ×5`);
    for (const ue of rig.ues) assert.is(ue.path('CallType'), `${state} T2`);
  });

  test(`an ${type} lapses silently 255 s after the last change, for a late joiner too`, () => {
    const rig = raised();
    rig.run(100_000);
    rig.add('D');
    rig.run(154_000);
    assert.is(rig.states('CallType'), Array(4).fill(state).join(' '));
    rig.run(2000);
    assert.is(rig.states('CallType'), 'T2 T2 T2 T2');
    assert.is(rig.sent(isEnd), '');
  });
}

test('an END counts only for its own call and type', () => {
  const rig = new Rig({ A: {} });
  rig.inject(announcement({ type: 'emergency' }));
  rig.inject(announcement({ kind: 'imminent-peril-end' }));
  rig.inject(announcement({ kind: 'emergency-end', id: 8 }));
  assert.is(rig.A.call.type, 'emergency');
  rig.inject(announcement({ kind: 'emergency-end' }));
  assert.is(rig.A.call.type, 'normal');
});

test('by the same changer a later change wins, up or down; by another, only a higher type', () => {
  for (const [changer, laterSeconds, type, result] of [
    ['S', 1, 'normal', 'normal'],
    ['S', 1, 'emergency', 'emergency'],
    ['S', 0, 'emergency', 'imminent-peril'],
    ['S', -1, 'normal', 'imminent-peril'],
    ['T', 1, 'normal', 'imminent-peril'],
    ['T', -1, 'emergency', 'emergency'],
  ]) {
    const rig = new Rig({ A: {} });
    rig.inject(announcement({ type: 'imminent-peril' }));
    const changedSeconds = EPOCH_SECONDS + laterSeconds;
    rig.inject(announcement({ type, changedBy: uri(changer), changedSeconds }));
    assert.is(rig.A.call.type, result, `${changer} ${laterSeconds} ${type}`);
  }
});

test('changes within one second all count, and echoes of old ones do not', () => {
  const rig = new Rig().inCall();
  rig.A.call.setType('emergency');
  const upgrade = rig.last('announcement');
  rig.run(10);
  rig.B.call.setType('normal');
  const end = rig.last('emergency-end');
  rig.run(10);
  rig.inject(upgrade);
  assert.is(rig.states('CallType'), 'T2 T2 T2');
  rig.A.call.setType('emergency');
  rig.run(10);
  rig.inject(end);
  rig.run(10_000);
  assert.is(rig.C.path('CallType'), 'T2 T1 T2 T1');
  assert.is(rig.sent(isEnd), 'B emergency-end');
});

test('an emergency that finds a basic call running upgrades it', () => {
  const rig = new Rig({ A: {} }).inCall();
  rig.add('B').device.callGroup('emergency');
  rig.run(200);
  assert.equal([rig.A.call.type, rig.A.call.changedBy], ['emergency', uri('B')]);
});

test('a user with an alert originates emergency calls', () => {
  const rig = new Rig();
  rig.A.device.raiseAlert();
  assert.is(rig.inCall().states('CallType'), 'T1 T1 T1');
});

test('an alert repeats every 5 s, is acknowledged once, and is cancelled once', () => {
  const rig = new Rig({ A: { organisation: 'Rescue' }, B: {} });
  rig.A.device.raiseAlert();
  rig.run(11_000);
  assert.is(rig.sent(), 'A alert, B alert-ack, A alert ×2');
  assert.equal(rig.B.device.alerts, [
    { user: uri('A'), organisation: 'Rescue', location: undefined },
  ]);
  rig.A.device.cancelAlert();
  rig.run(60_000);
  assert.is(rig.sent(), 'A alert-cancel, B alert-cancel-ack');
  assert.is(rig.A.path('Alert'), 'E1 E2 E1');
  assert.equal(rig.B.events, [`alert ${uri('A')}`, `cancelled ${uri('A')}`]);
});

test('a repeat updates the location, and an alert goes 30 s after its last repeat', () => {
  const rig = new Rig({ A: {}, B: {} });
  for (const place of [1, 1, 2]) {
    rig.A.device.raiseAlert(undefined, Uint8Array.of(place));
    rig.run(10);
  }
  rig.A.radio.crash();
  rig.run(29_900);
  assert.equal(rig.B.events, [`alert ${uri('A')} 1`, `alert ${uri('A')} 2`]);
  rig.run(100);
  assert.equal([rig.B.events.at(-1), rig.B.device.alerts], [`expired ${uri('A')}`, []]);
});

test('alerts for several users are separate, and both lists are bounded', () => {
  const rig = new Rig({ A: {}, B: {} });
  const raised = Array.from({ length: 40 }, (_, at) => rig.A.device.raiseAlert(uri(at)));
  assert.is(raised.filter(Boolean).length, ALERT_LIMIT);
  rig.inject({ kind: 'alert', group: GROUP, originator: uri('S'), organisation: '' });
  assert.equal([rig.B.device.alerts.length, rig.B.count('too_many_alerts')], [ALERT_LIMIT, 1]);
  rig.A.device.cancelAlert(uri(0));
  rig.run(2);
  assert.equal(
    rig.B.device.alerts.map(({ user }) => user),
    rig.A.device.ownAlerts,
  );
});

test('each type has its own timers and counter', () => {
  const timing = { TFG11: 100, CFG11: 2, TFG12: 300, CFG12: 3, TFG13: 5000, TFG14: 7000 };
  for (const [type, endsAtMs, lapseMs] of [
    ['emergency', [0, 100], 5000],
    ['imminent-peril', [0, 300, 600], 7000],
  ]) {
    const rig = new Rig({ A: {} }, { timing }).inCall();
    rig.A.call.setType(type);
    rig.A.call.setType('normal');
    rig.run(1000);
    assert.equal(
      rig.messages.filter(isEnd).map(({ atMs }) => atMs - 200),
      endsAtMs,
    );
    rig.A.call.setType(type);
    rig.until(() => rig.A.call.type === 'normal');
    assert.is(rig.clock.nowMs - 1200, lapseMs);
  }
});

test('a later change restarts the lapse', () => {
  const rig = new Rig({ A: {} });
  rig.inject(announcement({ type: 'emergency' }));
  rig.run(200_000);
  rig.inject(announcement({ type: 'emergency', changedSeconds: EPOCH_SECONDS + 200 }));
  rig.run(254_000);
  assert.is(rig.A.path('CallType'), 'T0 T1');
  rig.run(1000);
  assert.is(rig.A.path('CallType'), 'T1 T2');
});

test('an emergency becomes an imminent peril by five ENDs, of which the first may be lost', () => {
  const rig = new Rig().inCall();
  rig.A.call.setType('emergency');
  rig.run(2000);
  rig.forget().loses = (message) => isEnd(message) && message.atMs === 2200;
  rig.B.call.setType('imminent-peril');
  rig.run(60_000);
  assert.is(rig.sent(isEnd), 'B emergency-end ×5');
  for (const ue of rig.ues) assert.is(ue.path('CallType'), 'T1 T2 T3');
});

test('an emergency that is raised while probing is kept, whether a call is found or not', () => {
  const byCall = ({ device }) => device.callGroup('emergency', uri('mesh'));
  const byType = ({ call }) => call.setType('emergency', uri('mesh'));
  for (const raise of [byCall, byType]) {
    for (const rig of [new Rig({ A: {} }), new Rig({ A: {} }).inCall()]) {
      rig.add('B').device.callGroup();
      raise(rig.B);
      rig.run(1000);
      assert.equal([rig.states('CallType'), rig.A.call.changedBy], ['T1 T1', uri('mesh')]);
    }
  }
});

test('an END counts while the user is being asked, or is ignoring the call', () => {
  for (const answer of ['ask', 'decline']) {
    const rig = new Rig({ A: { behaviour: { answer: () => answer } } });
    rig.inject(announcement({ type: 'emergency' }));
    rig.inject(announcement({ kind: 'emergency-end' }));
    rig.A.device.callGroup();
    assert.is(rig.A.path('CallType'), 'T0 T2');
  }
});

test('an alert outlives a location that is too long, and its organisation is one line', () => {
  const rig = new Rig({ A: {} });
  const alert = { kind: 'alert', group: GROUP, originator: uri('S') };
  rig.inject({ ...alert, organisation: 'a\n\x1b[2J\x9b', location: new Uint8Array(300) });
  assert.equal(rig.A.device.alerts, [
    { user: uri('S'), organisation: 'a  [2J ', location: undefined },
  ]);
  rig.inject({ ...alert, organisation: 'o'.repeat(300) });
  assert.is(rig.A.device.alerts[0].organisation, 'o'.repeat(255));
});

test.run();
