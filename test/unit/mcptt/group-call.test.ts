// G1 to G10 and R1 to R4 are the group call and broadcast cases of NIST's ns-3 model (psc-ns3).
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { AMR, announcement, EPOCH_SECONDS, GROUP, groupSdp, Rig, uri } from './rig.ts';

const ASKS = { behaviour: { answer: () => 'ask' } };

test('G1 SetupNewCall', () => {
  const rig = new Rig(undefined, { confirm: true });
  rig.A.device.callGroup();
  rig.run(200);
  assert.equal(
    rig.messages.slice(0, 5).map(({ atMs }) => atMs),
    [0, 40, 80, 120, 150],
  );
  assert.is(rig.callSent(), 'A probe ×4, A announcement, B accept, C accept');
  assert.is(rig.A.path('GroupCall'), 'S1 S2 S3');
  assert.is(rig.states('GroupCall'), 'S3 S3 S3');
});

test('G2 SetupJoinCall', () => {
  const rig = new Rig({ B: {}, C: {} }).inCall();
  const A = rig.add('A', { timing: { TFG1: 1000, TFG3: 1000 } });
  // As in the model, the link is too slow for one answer to forestall the other.
  rig.lan.path.delayMs = 100;
  A.device.callGroup();
  rig.run(1000);
  assert.ok(rig.messages.slice(1).every(({ probeResponse }) => probeResponse));
  assert.equal(rig.callSent().split(', ').sort(), ['A probe', 'B announcement', 'C announcement']);
  assert.is(A.path('GroupCall'), 'S1 S2 S3');
  assert.equal([A.call.id, A.call.outgoing], [rig.B.call.id, false]);
});

test('G3 Merge', () => {
  // A and B draw TFG2 alike. With this seed A is due first, as in the model.
  const rig = new Rig({ A: { timing: { refresh: 3000 } }, B: {} }, {}, 1).inCall();
  rig.run(1000);
  const C = rig.add('C');
  rig.loses = ({ kind }) => kind === 'probe';
  const call = C.device.callGroup();
  rig.run(200);
  assert.is(rig.callSent(), 'C probe ×4, C announcement');
  assert.is.not(call.id, rig.A.call.id);
  rig.until(() => call.id === rig.A.call.id);
  rig.run(1900);
  assert.is(rig.callSent(), 'A announcement');
  assert.is(call.originator, uri('A'));
  assert.is(rig.states('GroupCall'), 'S3 S3 S3');
});

test('G4 Reject', () => {
  const rig = new Rig({ A: {}, B: ASKS, C: ASKS });
  rig.A.device.callGroup();
  rig.run(200);
  rig.B.call.leave();
  assert.is(rig.callSent(), 'A probe ×4, A announcement');
  assert.is(rig.states('GroupCall'), 'S3 S6 S4');
  rig.run(30_000);
  for (const ue of [rig.B, rig.C]) assert.is(ue.path('GroupCall'), 'S1 S4 S6');
  assert.equal([rig.B.endings, rig.C.endings], [['left'], ['no-answer']]);
});

/** A is ignoring the call: it goes on doing so until nobody has announced it for TFG5. */
function expectToForget(rig) {
  rig.until(() => rig.messages.length > 0);
  assert.match(rig.callSent(), /^[BC] announcement$/);
  rig.loses = () => true;
  rig.run(30_000);
  assert.is(rig.A.paths.GroupCall.at(-1), 'S6');
  rig.run(2);
}

test('G5 Release', () => {
  const rig = new Rig().inCall();
  rig.A.call.leave();
  assert.is(rig.sent(), '');
  expectToForget(rig);
  assert.is(rig.A.path('GroupCall'), 'S3 S6 S1');
});

test('G6 ReleaseAfterProbe', () => {
  const rig = new Rig();
  rig.A.device.callGroup().leave();
  rig.run(149);
  assert.is(rig.A.path('GroupCall'), 'S1 S2 S7');
  rig.run(1);
  assert.is(rig.A.path('GroupCall'), 'S7 S1');
  assert.is(rig.sent(), 'A probe');
});

test('G7 ReleasePendingUserAction1', () => {
  const rig = new Rig({ B: {}, C: {}, A: ASKS }).inCall();
  rig.A.call.leave();
  rig.A.device.callGroup();
  assert.is(rig.A.path('GroupCall'), 'S4 S6 S3');
  assert.is(rig.A.call.id, rig.B.call.id);
  assert.is(rig.sent(), '');
});

test('G8 ReleasePendingUserAction2', () => {
  const rig = new Rig({ B: { confirm: true }, C: {}, A: ASKS }).inCall();
  rig.A.call.leave();
  expectToForget(rig);
  assert.is(rig.A.path('GroupCall'), 'S5 S6 S1');
});

test('G9 ReleaseMaxDuration', () => {
  const rig = new Rig({ A: { timing: { TFG6: 1000, TFG5: 2000 } }, B: {}, C: {} }).inCall();
  rig.run(1000);
  assert.is(rig.states('GroupCall'), 'S6 S3 S3');
  assert.equal(rig.A.endings, ['expired']);
  rig.run(2000);
  assert.is(rig.A.path('GroupCall'), 'S3 S6 S1');
  assert.is(rig.sent(), '');
});

test('G10 ReleaseAndSetup', () => {
  const rig = new Rig();
  rig.A.device.callGroup().leave();
  rig.run(10);
  rig.A.device.callGroup();
  assert.is(rig.sent(), 'A probe ×2');
  assert.is(rig.A.path('GroupCall'), 'S1 S2 S7 S2');
});

test('a user who is asked confirms on accepting', () => {
  const rig = new Rig({ B: { confirm: true }, A: ASKS }).inCall();
  rig.A.call.accept();
  assert.is(rig.sent(), 'A accept');
  assert.is(rig.A.path('GroupCall'), 'S5 S3');
});

test('a call is announced about once a refresh interval, however many take part', () => {
  const rig = new Rig().inCall();
  rig.run(600_000);
  const gapsMs = rig.messages.slice(1).map(({ atMs }, at) => atMs - rig.messages[at].atMs);
  assert.ok(gapsMs.length > 45 && gapsMs.every((gapMs) => gapMs >= 6666 && gapMs <= 13_334));
});

test('a merge goes to the call of higher type, then the older, then the lower id', () => {
  const [earlier, later] = [EPOCH_SECONDS - 1, EPOCH_SECONDS + 1];
  for (const [rival, wins] of [
    [{ id: 8, startSeconds: later, type: 'imminent-peril' }, true],
    [{ id: 8, startSeconds: earlier }, true],
    [{ id: 6, startSeconds: later }, false],
    [{ id: 6 }, true],
    [{ id: 8 }, false],
  ]) {
    const rig = new Rig({ A: {} });
    rig.inject(announcement());
    rig.inject(announcement({ ...rival, sdp: groupSdp({ audioPort: 9000, floorPort: 9001 }) }));
    assert.equal([rig.A.call.id, rig.A.call.audioPort], wins ? [rival.id, 9000] : [7, 8810]);
  }
});

test('a talker whose call loses a merge asks for the floor of the winner', () => {
  const rig = new Rig({ A: {} }).inCall().heldBy('A');
  rig.inject(announcement({ startSeconds: EPOCH_SECONDS - 5 }));
  rig.run(200);
  assert.is(rig.A.path('Floor'), 'has-permission silence pending-request has-permission');
});

test('a call in a codec that we lack is reported and not joined, and the next one is', () => {
  const rig = new Rig({ A: {} });
  rig.inject(announcement({ sdp: groupSdp({ codecs: [AMR] }) }));
  assert.equal(rig.A.device.unsupported, { kind: 'group', originator: uri('S'), codec: AMR });
  assert.equal([rig.A.device.groupCall, rig.A.device.callGroup()], [undefined, undefined]);
  rig.inject(announcement({ id: 8 }));
  assert.is(rig.A.path('GroupCall'), 'S1 S6 S3');
  rig.run(30_000);
  assert.is(rig.A.device.unsupported, undefined);
});

function broadcasting(devices, shared) {
  const rig = new Rig(devices, shared);
  rig.A.device.startBroadcast(rig.A.claim());
  rig.run(100);
  return rig;
}

test('R1 Scenario1', () => {
  const rig = broadcasting({ A: {}, B: ASKS, C: {} });
  assert.is(rig.sent(), 'A broadcast, A granted');
  assert.is(rig.states('Broadcast'), 'B2 B3 B2');
  rig.B.call.accept();
  assert.is(rig.B.path('Broadcast'), 'B1 B3 B2');
  rig.A.talk();
  rig.run(10);
  assert.equal([rig.B.heard, rig.C.heard], [[uri('A')], [uri('A')]]);
});

test('R2 Scenario2', () => {
  const rig = broadcasting({ A: {}, B: ASKS, C: {} });
  rig.B.call.leave();
  assert.is(rig.callSent(), 'A broadcast');
  assert.is(rig.B.path('Broadcast'), 'B1 B3 B4');
  assert.is(rig.states('Broadcast'), 'B2 B4 B2');
});

test('R3 Scenario3', () => {
  const rig = broadcasting().forget();
  rig.A.call.leave();
  rig.run(10);
  assert.is(rig.sent(), 'A release, A broadcast-end');
  assert.is(rig.states('Broadcast'), 'B1 B1 B1');
  assert.equal(rig.B.endings, ['released']);
});

test('R4 Scenario4', () => {
  const rig = broadcasting(undefined, { timing: { TFB1: 5000 } }).forget();
  rig.B.call.leave();
  rig.run(5000);
  assert.is(rig.callSent(), 'A broadcast');
  assert.is(rig.states('Broadcast'), 'B1 B4 B1');
  rig.run(3000);
  assert.is(rig.B.path('Broadcast'), 'B2 B4 B1');
});

test('only the originator of a broadcast may talk', () => {
  const rig = broadcasting().forget();
  rig.B.press({ type: 'emergency' });
  assert.equal(rig.B.notices, ['denied']);
  assert.is(rig.B.device.startBroadcast(rig.B.claim()), undefined);
  assert.is(rig.sent(), '');
});

test('a broadcast whose END was lost makes way for the next', () => {
  const rig = broadcasting();
  rig.A.radio.crash();
  rig.run(10_000);
  rig.B.device.startBroadcast(rig.B.claim());
  rig.run(10);
  assert.is(rig.C.call.originator, uri('B'));
});

test("a broadcast on the group call's own ports is heard once", () => {
  const rig = new Rig({ A: {}, B: {} }).inCall();
  const broadcast = { id: 1, originator: uri('S'), group: GROUP };
  rig.inject({ kind: 'broadcast', ...broadcast, broadcastType: 'broadcast', sdp: groupSdp() });
  rig.injectBytes(Uint8Array.of(0x80, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 5, 0xff), 8810);
  assert.equal(rig.B.heard, [uri('S')]);
  rig.inject({ kind: 'broadcast-end', ...broadcast });
  rig.heldBy('A').run(20);
  assert.equal(rig.B.heard, [uri('A')]);
});

test('a lost END shuts the group call out only until three repeats have been missed', () => {
  const rig = new Rig({ A: {} }).inCall();
  const broadcast = { id: 1, originator: uri('S'), group: GROUP, broadcastType: 'broadcast' };
  for (let repeat = 0; repeat < 3; repeat++) {
    rig.inject({ kind: 'broadcast', ...broadcast, sdp: groupSdp() });
    rig.run(9000);
  }
  assert.is(rig.A.path('Broadcast'), 'B1 B2');
  rig.run(1000);
  assert.equal([rig.A.path('Broadcast'), rig.A.endings], ['B2 B1', ['expired']]);
  rig.inject({ kind: 'taken', ssrc: 5, user: uri('T') });
  assert.is(rig.A.device.groupCall.floor.holder.user, uri('T'));
});

test("a group's address in SDP has a TTL, and a machine's has none", () => {
  assert.match(groupSdp(), 'c=IN IP4 239.8.8.9/255\r\n');
  assert.match(groupSdp({ address: '10.9.0.1' }), 'c=IN IP4 10.9.0.1\r\n');
});

test.run();
