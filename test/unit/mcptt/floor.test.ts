// F1 to F13 are the floor control cases of NIST's ns-3 model (psc-ns3), under their names there.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concatBytes } from '../../../src/common/bytes.ts';
import { encodeFloorMessage } from '../../../src/mcptt/wire/floor-message.ts';
import { FLOOR_PORT, Rig, uri } from './rig.ts';

const QUEUEING = { queueLimit: 2 };
const inCall = (devices, shared) => new Rig(devices, shared).inCall();
const users = (talkers) => talkers.map(({ user }) => user.slice(4, -2)).join(' ');

/** B holds the floor, and A waits for it. */
function withAQueued(shared = {}) {
  const rig = inCall(undefined, { ...QUEUEING, ...shared }).heldBy('B');
  rig.A.press();
  rig.run(10);
  assert.is(rig.states('Floor'), 'queued has-permission no-permission');
  return rig.forget();
}

test('F1 RequestIdle', () => {
  const rig = inCall();
  assert.is(rig.states('Floor'), 'silence silence silence');
  rig.A.press();
  rig.run(119);
  assert.is(rig.A.floor.state, 'pending-request');
  rig.run(2);
  assert.is(rig.floorSent(), 'A request ×3, A taken');
  assert.is(rig.states('Floor'), 'has-permission no-permission no-permission');
  assert.is(rig.C.floor.holder.user, uri('A'));
});

test('F2 RequestIdleBis', () => {
  const rig = inCall({ A: { priority: 1 }, B: {}, C: {} }, { ...QUEUEING, timing: { T230: 1000 } });
  const { A, C } = rig;
  rig.run(1000);
  assert.is(rig.states('Floor'), 'start-stop start-stop start-stop');
  C.press();
  rig.run(40);
  A.press();
  rig.run(200);
  // The model counts three Requests from C. Each of A's starts C's T201 and C201 afresh, so the
  // count depends on the link's delay. On this link C's timer runs out just as each one arrives.
  assert.is(
    rig.floorSent(),
    'C request ×2, A request ×2, C request, A request, C request, A taken, C request, ' +
      'A queue-position-info',
  );
  assert.is(rig.states('Floor'), 'has-permission no-permission queued');
  C.floor.askQueuePosition();
  rig.run(300);
  assert.is(rig.floorSent(), 'C queue-position-request, A queue-position-info');
  assert.is(C.floor.queuePosition, 1);
  A.floor.release();
  rig.run(3000);
  assert.is(C.floor.state, 'queued');
  rig.run(2);
  assert.is(rig.floorSent(), 'A granted ×4');
  assert.is(C.floor.state, 'silence');
  assert.equal(C.notices, ['queued', 'queued', 'offered', 'lapsed']);
});

test('F3 RequestDenied', () => {
  const rig = inCall().heldBy('B');
  rig.A.press();
  rig.run(200);
  assert.is(rig.last('deny').cause, 1);
  assert.is(rig.floorSent(), 'A request, B deny');
  assert.is(rig.A.path('Floor'), 'no-permission pending-request no-permission');
  assert.equal(rig.A.notices, ['denied']);
});

test('F4 RequestPreemptive', () => {
  const rig = inCall({ A: { priority: 7 }, B: { priority: 1 }, C: {} }).heldBy('B');
  rig.A.press();
  rig.A.talk();
  rig.run(200);
  assert.is(rig.floorSent(), 'A request, B granted');
  assert.is(rig.B.path('Floor'), 'has-permission pending-granted no-permission');
  assert.equal(rig.B.notices, ['pre-empted']);
  assert.is(rig.A.floor.state, 'has-permission');
  assert.is(rig.C.hearing, uri('A'));
  assert.is(rig.C.floor.holder.priority, 7);
});

test('F5 RequestQueued', () => {
  const rig = inCall(undefined, { queueLimit: 1 }).heldBy('B');
  const { A, B } = rig;
  const toLose = { request: 4, granted: 2 };
  rig.loses = ({ kind }) => rig.messages.filter((it) => it.kind === kind).length <= toLose[kind];
  A.press();
  rig.run(300);
  assert.is(rig.floorSent(), 'A request ×5, B queue-position-info');
  assert.is(A.floor.state, 'queued');
  B.floor.release();
  rig.until(() => A.notices.includes('offered'));
  A.floor.accept();
  A.talk();
  rig.run(300);
  assert.is(rig.floorSent(), 'B granted ×3');
  assert.is(rig.states('Floor'), 'has-permission no-permission no-permission');
});

test('F6 SessionInitNormal', () => {
  const rig = new Rig();
  rig.A.device.callGroup().floor.request(rig.A.claim());
  rig.run(200);
  assert.is(rig.last('granted').partySsrc, rig.A.floor.ssrc);
  assert.is(rig.floorSent(), 'A granted');
  assert.is(rig.A.path('Floor'), 'start-stop has-permission');
  for (const ue of [rig.B, rig.C]) assert.is(ue.path('Floor'), 'start-stop silence no-permission');
});

test('F7 SessionInitLoss', () => {
  const rig = new Rig();
  rig.loses = ({ kind }) => kind === 'granted';
  rig.A.device.callGroup().floor.request(rig.A.claim());
  rig.run(200);
  assert.is(rig.states('Floor'), 'has-permission silence silence');
  rig.A.talk();
  rig.run(10);
  assert.is(rig.floorSent(), 'A granted');
  assert.is(rig.states('Floor'), 'has-permission no-permission no-permission');
  assert.equal(rig.B.heard, [uri('A')], 'the first talker of a new call is its originator');

  const late = rig.add('D');
  late.device.callGroup();
  rig.run(200);
  assert.is(late.floor.holder.user, '', 'a late joiner cannot tell');
});

test('F8 SessionInitPrivateCall', () => {
  const rig = new Rig({ A: {}, B: {} });
  const { A, B } = rig;
  A.device.callPrivately({ callee: uri('B'), address: B.address }).floor.request(A.claim());
  rig.run(100);
  assert.is(rig.states('Floor'), 'has-permission no-permission');
  A.floor.release();
  rig.run(100);
  assert.is(rig.states('Floor'), 'silence silence');
  B.press();
  B.talk();
  rig.run(200);
  assert.is(rig.floorSent(), 'A granted, A release, B request, A granted');
  assert.is(A.path('Floor'), 'start-stop has-permission silence pending-granted no-permission');
  assert.is(B.floor.state, 'has-permission');
});

test('F9 ReleaseNormal', () => {
  const rig = inCall({ A: {}, B: {} }).heldBy('A');
  rig.A.floor.release();
  rig.run(599_000);
  assert.is(rig.floorSent(), 'A release');
  assert.is(rig.states('Floor'), 'silence silence');
  rig.run(1001);
  assert.is(rig.states('Floor'), 'start-stop start-stop');
});

test('F10 ReleaseAfterReq', () => {
  const rig = inCall(undefined, QUEUEING).heldBy('B');
  rig.loses = ({ kind }) => kind === 'queue-position-info';
  rig.A.press();
  rig.run(10);
  assert.is(users(rig.B.floor.queue), 'A');
  rig.A.floor.release();
  rig.run(100);
  assert.is(rig.floorSent(), 'A request, B queue-position-info, A release');
  assert.equal(rig.B.floor.queue, []);
  assert.is(rig.A.path('Floor'), 'no-permission pending-request silence no-permission');
});

test('F11 ReleaseWhileQueued', () => {
  const rig = withAQueued();
  rig.A.floor.release();
  rig.run(100);
  assert.is(rig.floorSent(), 'A release');
  assert.is(rig.A.path('Floor'), 'queued no-permission');
  assert.equal(rig.B.floor.queue, []);
});

test('F12 ReleaseDuringGrantWhileQueued', () => {
  const rig = withAQueued({ timing: { C205: 2 } });
  rig.run(1);
  rig.lan.path.delayMs = 3;
  rig.B.floor.release();
  rig.run(1);
  rig.A.floor.release();
  rig.run(200);
  assert.is(rig.floorSent(), 'B granted, A release, B granted');
  assert.is(rig.states('Floor'), 'no-permission silence no-permission');
  rig.run(4000);
  assert.is(rig.states('Floor'), 'silence silence silence');
});

test('F13 ReleasePreemptedFloorArbitrator', () => {
  const rig = inCall({ A: {}, B: { priority: 7 }, C: {} }).heldBy('A');
  rig.B.press();
  rig.run(100);
  rig.C.press();
  rig.run(300);
  assert.is(rig.floorSent(), 'B request, A granted ×2, C request, A deny, B deny, A granted ×2');
  rig.B.floor.release();
  rig.run(10);
  assert.is(rig.floorSent(), 'B release');
  assert.is(rig.states('Floor'), 'silence silence silence');
});

test('of two who press at once, the higher priority wins, and then the higher SSRC', () => {
  for (const [a, b] of [
    [0, 0],
    [1, 0],
    [0, 1],
  ]) {
    const rig = inCall({ A: { priority: a }, B: { priority: b } });
    const { A, B } = rig;
    const [winner, loser] = (a - b || A.floor.ssrc - B.floor.ssrc) > 0 ? [A, B] : [B, A];
    A.press();
    B.press();
    rig.run(300);
    assert.equal([winner.notices, loser.notices], [['granted'], ['denied']]);
  }
});

/** A and B each took the floor while the link was split. C was on A's side, and D on B's. */
function afterPartition() {
  const rig = inCall({ A: {}, B: {}, C: {}, D: {} });
  rig.loses = ({ from }, to) => 'AC'.includes(from) !== 'AC'.includes(to);
  rig.heldBy('A').heldBy('B').loses = () => false;
  rig.run(500);
  return rig;
}

test('two simultaneous talkers both talk on, and each listener hears only one', () => {
  const rig = afterPartition();
  assert.is(rig.states('Floor'), 'has-permission has-permission no-permission no-permission');
  assert.equal([...new Set(rig.C.heard)], [uri('A')]);
  assert.equal([...new Set(rig.D.heard)], [uri('B')]);
  assert.equal([rig.C.hearing, rig.D.hearing], [uri('A'), uri('B')]);
  assert.equal([rig.A.events.length, rig.B.events.length, rig.A.heard.length], [1, 1, 0]);
  assert.is(rig.floorSent(), '');
});

test('a healed partition of one call needs no merge, and is whole once a talker stops', () => {
  const rig = afterPartition();
  rig.B.floor.release();
  rig.run(100);
  const holders = rig.ues.map(({ floor }) => floor.holder.ssrc);
  assert.equal(holders, Array(4).fill(rig.A.floor.ssrc));
  assert.is(rig.states('Floor'), 'has-permission no-permission no-permission no-permission');
  assert.is(rig.sent(), 'B release');
  rig.run(20_000);
  const said = new Set(rig.messages.map(({ kind, id }) => `${kind} ${id}`));
  assert.equal([...said], [`announcement ${rig.A.call.id}`]);
  for (const ue of rig.ues) assert.equal([ue.path('GroupCall'), ue.count('merged')], ['S3', 0]);
});

test('one who yields to a rival frees its listeners, and may then pre-empt', () => {
  const rig = afterPartition();
  const { A, B, C } = rig;
  A.floor.yieldToRival();
  assert.is(A.floor.holder.ssrc, B.floor.ssrc);
  rig.run(30);
  assert.is(C.floor.holder.ssrc, B.floor.ssrc);
  A.press({ priority: 9 });
  rig.run(50);
  assert.is(rig.floorSent(), 'A release, A request, B granted');
  for (const ue of rig.ues.slice(1)) assert.is(ue.hearing, uri('A'));
});

test('a full queue denies with cause 7, and one who cannot queue is denied with cause 1', () => {
  const rig = inCall({ A: {}, B: {}, C: {}, D: { queueLimit: 0 } }, { queueLimit: 1 }).heldBy('A');
  for (const name of 'DBC') rig[name].press();
  rig.run(100);
  const denials = rig.messages.filter(({ kind }) => kind === 'deny');
  assert.equal(
    denials.map(({ user, cause }) => [user, cause]),
    [
      [uri('D'), 1],
      [uri('C'), 7],
    ],
  );
  assert.is(rig.states('Floor'), 'has-permission queued no-permission no-permission');
});

test('a queue of several is served by priority, then arrival, and passes from talker to talker', () => {
  const devices = { A: { priority: 5 }, B: {}, C: { priority: 3 }, D: {} };
  const rig = inCall(devices, { queueLimit: 3 }).heldBy('A');
  for (const name of 'BCD') rig[name].press();
  rig.run(100);
  rig.inject({ ...rig.messages[0], user: uri('B') });
  assert.is(users(rig.A.floor.queue), 'C B D', 'a repeated request keeps its place');
  assert.is(rig.D.floor.queuePosition, 3);
  for (const [from, to, rest] of [
    ['A', 'C', 'B D'],
    ['C', 'B', 'D'],
    ['B', 'D', ''],
  ]) {
    rig.forget()[from].floor.release();
    rig.until(() => rig[to].notices.includes('offered'));
    rig[to].floor.accept();
    rig[to].talk();
    rig.run(500);
    const { user, queue = [] } = rig.last('granted');
    assert.equal([rig.floorSent(), user, users(queue)], [`${from} granted`, uri(to), rest]);
    assert.is(rig[from].path('Floor'), 'has-permission pending-granted no-permission');
    assert.is(users(rig[to].floor.queue), rest);
    assert.is(rig[from].hearing, uri(to));
  }
});

test('a grant that is never accepted passes to the next in line after T233', () => {
  const rig = withAQueued();
  rig.C.press();
  rig.run(10);
  rig.B.floor.release();
  rig.run(3400);
  assert.equal(rig.A.notices, ['offered', 'lapsed']);
  assert.equal(rig.C.notices, ['queued', 'offered']);
});

test('a queued user asks afresh when the holder vanishes, and gives up on one that does not answer', () => {
  let rig = withAQueued();
  rig.B.radio.crash();
  rig.run(4200);
  assert.is(rig.floorSent(), 'A request ×3, A taken');

  rig = withAQueued();
  rig.loses = (_message, to) => to === 'B';
  rig.A.floor.askQueuePosition();
  rig.run(300);
  assert.is(rig.floorSent(), 'A queue-position-request ×3');
  assert.is(rig.A.path('Floor'), 'queued silence no-permission');
});

test('call status pre-empts before priority, and only if strictly higher', () => {
  const rig = inCall({ A: { priority: 255 }, B: {}, C: {} }).heldBy('A');
  for (const [name, type, messages, holder] of [
    ['B', 'imminent-peril', 'B request, A granted', 'B'],
    ['C', 'imminent-peril', 'C request, B deny', 'B'],
    ['C', 'emergency', 'C request, B granted', 'C'],
    ['A', 'imminent-peril', 'A request, C deny', 'C'],
  ]) {
    rig[name].press({ type });
    rig[name].talk();
    rig.run(100);
    assert.is(rig.floorSent(), messages);
    const states = [...'ABC'].map((each) => (each === holder ? 'has-permission' : 'no-permission'));
    assert.is(rig.states('Floor'), states.join(' '));
  }
  assert.is(rig.A.floor.holder.type, 'emergency');
});

test("a holder's rank rises and falls with the call's type", () => {
  const rig = inCall({ A: { priority: 200 }, B: {} }).heldBy('A');
  rig.A.call.setType('emergency');
  rig.run(50);
  rig.B.press();
  rig.run(50);
  assert.is(rig.floorSent(), 'B request, A deny');
  rig.A.press();
  rig.A.call.setType('normal');
  rig.run(50);
  rig.B.press({ type: 'imminent-peril' });
  rig.run(50);
  assert.is(rig.floorSent(), 'A taken, B request, A granted');
  assert.is(rig.states('Floor'), 'pending-granted has-permission');
});

test('one who declares an emergency pre-empts any earlier talker, even from the queue', () => {
  const rig = inCall({ A: { priority: 255 }, B: {} }, QUEUEING).heldBy('A');
  rig.B.press();
  rig.run(10);
  rig.B.call.setType('emergency');
  rig.run(10);
  rig.B.press();
  rig.run(10);
  assert.is(rig.floorSent(), 'B request, A queue-position-info, B request, A granted');
  assert.is(rig.states('Floor'), 'pending-granted has-permission');
});

test('a change of type lets nobody jump the queue', () => {
  for (const [before, after] of [
    ['normal', 'emergency'],
    ['emergency', 'normal'],
  ]) {
    const rig = inCall(
      { A: { priority: 9 }, B: { priority: 2 }, C: { priority: 1 }, D: { priority: 3 } },
      { queueLimit: 3 },
    );
    rig.A.call.setType(before);
    rig.heldBy('A').B.press();
    rig.run(10);
    rig.A.call.setType(after);
    rig.run(10);
    for (const name of 'CD') rig[name].press();
    rig.run(10);
    assert.is(users(rig.A.floor.queue), 'D B C');
  }
});

test("under a cap on types, the call's type lifts our claim no higher than the others'", () => {
  for (const [priority, messages] of [
    [5, 'A request, G granted'],
    [0, 'A request, G deny'],
  ]) {
    const rig = inCall({ G: { maxType: 'normal' }, A: { priority } });
    rig.A.call.setType('emergency');
    rig.heldBy('G').A.press();
    rig.run(50);
    assert.is(rig.floorSent(), messages);
  }
  const rig = inCall({ G: { maxType: 'normal' }, A: { priority: 200 } }).heldBy('A');
  rig.A.call.setType('emergency');
  rig.run(10);
  rig.G.floor.take(rig.G.claim());
  rig.run(50);
  assert.is(rig.floorSent(), 'G request, A deny');
});

test('T206 warns 27 s after the first packet, and T207 ends the turn 3 s later', () => {
  const rig = inCall().heldBy('A', false);
  rig.run(2000);
  rig.A.talk();
  rig.run(26_999);
  assert.equal(rig.A.notices, []);
  rig.run(3000);
  assert.equal(rig.A.notices, ['warned']);
  rig.run(10);
  assert.equal(rig.A.notices, ['warned', 'talk-limit']);
  assert.is(rig.floorSent(), 'A release');
  assert.is(rig.states('Floor'), 'silence silence silence');
});

test('audio that trails a Release does not take the floor again', () => {
  const rig = inCall().heldBy('A');
  rig.lan.path.delayMs = 30;
  rig.run(20);
  rig.lan.path.delayMs = 1;
  rig.A.floor.release();
  rig.run(100);
  assert.is(rig.B.path('Floor'), 'no-permission silence');
});

test('a listener that missed a Release hears the next talker without waiting for T203', () => {
  const rig = inCall().heldBy('A');
  rig.loses = ({ kind }, to) => kind === 'release' && to === 'C';
  rig.A.floor.release();
  rig.run(1000);
  rig.heldBy('B').run(20);
  assert.equal(rig.C.heard, [uri('B')]);
});

test('SSRCs are compared without a sign', () => {
  for (const [ssrc, takenAtMs] of [
    [0x8000_0001 | 0, 221],
    [1, 120],
  ]) {
    const rig = inCall({ A: {} });
    rig.A.press();
    rig.run(100);
    rig.inject({ kind: 'request', ssrc, user: uri('S'), priority: 0 });
    rig.run(200);
    assert.is(rig.last('taken').atMs - 200, takenAtMs);
  }
});

test('one who was granted the floor and let go without a word is no rival', () => {
  for (const [grantorHears, messages] of [
    [true, 'B request, A granted ×2, B release, G taken'],
    [false, 'B request, A granted ×2, B release, G taken, A granted ×2'],
  ]) {
    const rig = inCall({ G: {}, A: {}, B: { priority: 7 } }).heldBy('A');
    rig.loses = ({ kind }, to) => !grantorHears && kind === 'release' && to === 'A';
    rig.B.press();
    rig.run(100);
    rig.B.floor.release();
    rig.run(10);
    rig.G.floor.take(rig.G.claim());
    rig.run(400);
    assert.equal([rig.floorSent(), rig.G.events], [messages, []]);
  }
});

test('a rival who lets go and takes the floor again is reported again', () => {
  const rig = inCall({ G: {} }).heldBy('G');
  for (const kind of ['taken', 'taken', 'release', 'taken']) {
    rig.inject({ kind, ssrc: 5, user: uri('S') });
  }
  assert.equal(rig.G.events, [`rival ${uri('S')}`, `rival ${uri('S')}`]);
});

test('a turn whose Taken is missed does not inherit the name and status of the last', () => {
  const rig = inCall({ G: {}, A: {} });
  rig.G.floor.take({ user: uri('S'), priority: 0, type: 'emergency' });
  rig.run(100);
  rig.G.floor.release();
  rig.run(1000);
  rig.loses = ({ kind }) => kind === 'taken';
  rig.G.floor.take(rig.G.claim());
  rig.G.talk();
  rig.run(100);
  const { user, type } = rig.A.floor.holder;
  assert.equal([user, type], ['', 'normal']);
});

test('a datagram full of Requests draws one answer', () => {
  const rig = inCall({ A: {} }).heldBy('A');
  const request = encodeFloorMessage({ kind: 'request', ssrc: 5, user: uri('S'), priority: 0 });
  rig.injectBytes(concatBytes(Array(8).fill(request)), FLOOR_PORT);
  assert.is(rig.floorSent(), 'A deny');
});

test.run();
