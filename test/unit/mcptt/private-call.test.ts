// V1 to V8 are the private call cases of NIST's ns-3 model (psc-ns3), under their names there.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { PRIVATE_CALL_LIMIT } from '../../../src/mcptt/limits.ts';
import { AMR, GROUP, GROUP_ADDRESS, groupSdp, PCMU, Rig, STRANGER, uri } from './rig.ts';

const MANUAL = { manual: true };

const dial = ({ A, B }, options) =>
  A.device.callPrivately({ callee: uri('B'), address: B.address, ...options });
const sent = (rig) => rig.callSent().replaceAll('private-', '');
const pair = (B = {}, shared = {}) => new Rig({ A: {}, B }, shared);

function connected(options, shared) {
  const rig = pair({}, shared);
  dial(rig, options);
  rig.run(10);
  assert.is(rig.states('PrivateCall'), 'P4 P4');
  return rig.forget();
}

test('V1 SetupAuto1', () => {
  const rig = pair();
  dial(rig);
  rig.run(1000);
  assert.ok(rig.messages.every(({ to }) => to.address !== GROUP_ADDRESS));
  assert.is(sent(rig), 'A setup, B accept, A accept-ack');
  assert.equal([rig.A.path('PrivateCall'), rig.B.path('PrivateCall')], ['P0 P2 P4', 'P0 P5 P4']);
  assert.is(rig.states('PrivateCallType'), 'Q1 Q1');
});

/** The link is slow enough for messages to cross, and the timers are lengthened to suit. */
function slowPair() {
  const rig = pair({}, { timing: { TFP1: 240, TFP3: 240, TFP4: 240 } });
  rig.lan.path.delayMs = 60;
  return rig;
}

test('V2 SetupAuto3', () => {
  const rig = slowPair();
  const call = dial(rig);
  rig.run(100);
  call.leave();
  rig.run(100);
  assert.is(sent(rig), 'A setup, B accept, A release, B release-ack');
  assert.equal([rig.A.path('PrivateCall'), rig.B.path('PrivateCall')], ['P0 P2 P3', 'P0 P5 P1']);
});

test('V3 SetupManual1', () => {
  const rig = pair();
  dial(rig, MANUAL);
  rig.run(5000);
  assert.is(rig.states('PrivateCall'), 'P2 P5');
  assert.equal([rig.A.events, rig.B.call.manual], [['ringing'], true]);
  rig.B.call.accept();
  rig.run(1000);
  assert.is(sent(rig), 'A setup, B ringing, B accept, A accept-ack');
  assert.is(rig.states('PrivateCall'), 'P4 P4');
});

test('V4 SetupManual3', () => {
  const rig = slowPair();
  const call = dial(rig, MANUAL);
  rig.run(100);
  rig.B.call.accept();
  rig.run(10);
  call.leave();
  rig.run(100);
  assert.is(sent(rig), 'A setup, B ringing, B accept, A release, B release-ack');
  assert.is(rig.states('PrivateCall'), 'P3 P1');
});

test('V5 SetupFailure', () => {
  const rig = pair({ codec: AMR });
  dial(rig);
  rig.run(500);
  assert.is(sent(rig), 'A setup, B reject');
  assert.is(rig.states('PrivateCall'), 'P1 P1');
  assert.equal([rig.A.endings, rig.B.device.unsupported.codec], [['media-failure'], PCMU]);
});

test('V6 Cancel1', () => {
  const rig = connected();
  rig.A.call.leave();
  rig.run(500);
  assert.is(sent(rig), 'A release, B release-ack');
  assert.is(rig.states('PrivateCall'), 'P1 P1');
  assert.equal([rig.A.endings, rig.B.endings], [['left'], ['released']]);
  rig.run(600);
  assert.is(rig.states('PrivateCall'), 'P0 P0');
});

test('V7 Cancel2', () => {
  const rig = connected();
  rig.loses = () => true;
  rig.A.call.leave();
  rig.run(500);
  assert.is(sent(rig), 'A release ×3');
  assert.equal([rig.A.path('PrivateCall'), rig.B.path('PrivateCall')], ['P4 P3 P1', 'P4']);
});

test('V8 Expiration', () => {
  const rig = connected({}, { timing: { TFP5: 100 } });
  rig.run(100);
  assert.is(rig.states('PrivateCall'), 'P1 P1');
  assert.equal([rig.A.endings, rig.B.endings], [['expired'], ['expired']]);
  dial(rig, MANUAL);
  rig.run(10);
  assert.is(sent(rig), 'A setup, B ringing');
  assert.is(rig.states('PrivateCall'), 'P2 P5');
});

test('an absent callee ends an automatic call at once, and a manual one after TFP2', () => {
  for (const [options, afterMs] of [
    [{}, 120],
    [MANUAL, 30_120],
  ]) {
    const rig = pair();
    rig.B.radio.crash();
    dial(rig, options);
    rig.until(() => rig.A.endings.length > 0);
    assert.equal(
      [sent(rig), rig.A.endings, rig.clock.nowMs],
      ['A setup ×3', ['no-answer'], afterMs],
    );
  }
});

test('a callee may refuse, be busy, or let it ring', () => {
  for (const [answer, ending] of [
    ['decline', 'rejected'],
    ['busy', 'busy'],
    ['ask', 'no-answer'],
  ]) {
    const rig = pair({ behaviour: { answer: () => answer } });
    dial(rig);
    rig.run(31_000);
    assert.equal([rig.A.endings, rig.last('private-reject').from], [[ending], 'B']);
  }
});

test("the caller's audio stands in for a lost ACCEPT ACK; with neither, the callee gives up", () => {
  for (const talks of [true, false]) {
    const rig = pair();
    rig.loses = ({ kind }) => kind === 'private-accept-ack';
    dial(rig).floor.request(rig.A.claim());
    if (talks) rig.A.talk();
    rig.run(200);
    assert.is(rig.B.path('PrivateCall'), talks ? 'P0 P5 P4' : 'P0 P5 P1');
    assert.is(rig.B.hearing, talks ? uri('A') : undefined);
  }
});

test('either party upgrades by a SETUP in its own name, and downgrades by a CANCEL', () => {
  for (const [one, other] of ['AB', 'BA']) {
    const rig = connected();
    rig.run(120);
    rig[one].call.setType('emergency');
    rig.run(500);
    const { id, caller, mode, privateType } = rig.last('private-setup');
    assert.equal(
      [id, caller, mode, privateType],
      [rig.A.call.id, uri(one), 'automatic', 'emergency'],
    );
    assert.is(sent(rig), `${one} setup, ${other} accept, ${one} accept-ack`);
    assert.is(rig.states('PrivateCallType'), 'Q2 Q2');
    rig[one].call.setType('normal');
    rig.run(500);
    assert.is(sent(rig), `${one} cancel, ${other} cancel-ack`);
    assert.equal([rig.states('PrivateCallType'), rig.states('PrivateCall')], ['Q1 Q1', 'P4 P4']);
  }
});

test('a rejected upgrade leaves the call as it was', () => {
  const rig = connected();
  rig.loses = ({ kind }) => kind === 'private-setup';
  rig.A.call.setType('emergency');
  const reject = { ...rig.last('private-setup'), kind: 'private-reject', reason: 'reject' };
  rig.inject(reject, rig.A.address, rig.B.address);
  rig.run(500);
  assert.equal([rig.A.path('PrivateCallType'), rig.A.call.phase], ['Q1 Q2 Q1', 'active']);
});

test('an unanswered upgrade or downgrade ends the call', () => {
  for (const [emergency, type, kind] of [
    [false, 'emergency', 'setup'],
    [true, 'normal', 'cancel'],
  ]) {
    const rig = connected({ emergency });
    rig.loses = () => true;
    rig.A.call.setType(type);
    rig.run(500);
    assert.equal([sent(rig), rig.A.endings], [`A ${kind} ×3`, ['failed']]);
    assert.equal([rig.states('PrivateCall'), rig.A.paths.PrivateCallType.at(-1)], ['P1 P4', 'Q0']);
  }
});

test('an emergency lapses silently after TFP8', () => {
  const rig = connected({ emergency: true });
  rig.run(179_000);
  assert.is(rig.states('PrivateCallType'), 'Q2 Q2');
  rig.run(1000);
  assert.equal([rig.states('PrivateCallType'), sent(rig)], ['Q1 Q1', '']);
});

test('a gateway takes calls for the users that it names, up to the limit, each on its own ports', () => {
  const rig = pair({ behaviour: { answersFor: (user) => user.startsWith('sip:mesh') } });
  const C = rig.add('C');
  dial(rig, { callee: uri('nobody') });
  rig.run(200);
  for (let at = 0; at < PRIVATE_CALL_LIMIT; at++) dial(rig, { callee: uri(`mesh${at}`) });
  dial({ A: C, B: rig.B }, { callee: uri('mesh9') });
  rig.run(200);
  assert.equal([rig.A.endings, C.endings], [['no-answer'], ['busy']]);
  assert.is(rig.B.device.privateCalls.filter(({ phase }) => phase === 'active').length, 8);
  const ports = rig.A.device.privateCalls.flatMap((call) => [call.audioPort, call.floorPort]);
  assert.equal([new Set(ports).size, Math.min(...ports), Math.max(...ports)], [16, 8818, 8848]);
});

test("a callee of unknown address is sought at the group's, and found for next time", () => {
  const rig = new Rig();
  const setupGoesTo = (ue, callee) => {
    const call = ue.device.callPrivately({ callee });
    rig.run(10);
    assert.is(call.phase, 'active');
    return rig.last('private-setup').to.address;
  };
  assert.is(setupGoesTo(rig.A, uri('B')), GROUP_ADDRESS);
  assert.is(setupGoesTo(rig.B, uri('A')), rig.A.address);
  assert.equal(rig.C.device.privateCalls, []);
});

const setup = (changes) => ({
  ...{ kind: 'private-setup', id: 1, mode: 'automatic', privateType: 'normal' },
  ...{ caller: uri('S'), callee: uri('B'), sdp: groupSdp({ address: STRANGER, ...changes }) },
});

test('the first codec that we have is taken, and without floor control anyone may send', () => {
  const rig = pair();
  const offer = setup({ codecs: [AMR, PCMU], floorPort: 0 });
  rig.inject(offer, rig.B.address);
  assert.not.match(rig.last('private-accept').sdp, /AMR|MCPTT/);
  rig.inject({ ...offer, kind: 'private-accept-ack' }, rig.B.address);
  assert.ok(rig.B.call.sendMedia(new Uint8Array(1), 0, 1, 0));
});

test('a third machine can neither be sent our audio nor end our call', () => {
  const rig = connected();
  rig.inject(setup({ address: rig.A.address }), rig.B.address);
  assert.is(rig.last('private-reject').reason, 'media-failure');
  const parties = { id: rig.A.call.id, caller: uri('A'), callee: uri('B') };
  rig.inject({ kind: 'private-release', ...parties }, rig.B.address);
  assert.equal([rig.B.endings, rig.B.device.privateCalls.length], [[], 1]);
});

test('in P1 a RELEASE is acknowledged again, and a repeated SETUP is ignored', () => {
  const rig = pair({ behaviour: { answer: () => 'decline' } });
  rig.inject(setup(), rig.B.address);
  assert.is(sent(rig), 'B reject');
  rig.inject(setup(), rig.B.address);
  assert.is(sent(rig), '');
  rig.inject({ ...setup(), kind: 'private-release' }, rig.B.address);
  assert.equal([sent(rig), rig.B.path('PrivateCall')], ['B release-ack', 'P0 P5 P1']);
});

test('a callee who leaves while it rings refuses the call', () => {
  const rig = pair();
  dial(rig, MANUAL);
  rig.run(1000);
  rig.B.call.leave();
  rig.run(10);
  assert.is(sent(rig), 'A setup, B ringing, B reject');
  assert.equal([rig.states('PrivateCall'), rig.A.endings], ['P1 P1', ['rejected']]);
});

test("an upgrade that crosses the callee's repeated ACCEPT reaches the callee", () => {
  for (const losesSetup of [false, true]) {
    const rig = pair();
    rig.loses = ({ kind, atMs }) =>
      (kind === 'private-accept-ack' && atMs < 10) || (losesSetup && atMs === 10);
    const call = dial(rig);
    rig.run(10);
    call.setType('emergency');
    rig.run(2000);
    assert.equal([rig.states('PrivateCallType'), rig.states('PrivateCall')], ['Q2 Q2', 'P4 P4']);
  }
});

test("a callee who has moved is sought at the group's address by the last SETUP", () => {
  const rig = pair();
  rig.inject({ kind: 'alert-ack', group: GROUP, originator: uri('Z'), sender: uri('B') });
  const call = rig.A.device.callPrivately({ callee: uri('B') });
  rig.run(200);
  const setups = rig.messages.filter(({ kind }) => kind === 'private-setup');
  assert.equal(
    setups.map(({ to }) => to.address),
    [STRANGER, STRANGER, GROUP_ADDRESS],
  );
  assert.is(call.phase, 'active');
});

test("at the group's address, a refusal ends the call only if nobody else takes it", () => {
  const answering = (answer) => ({ behaviour: { answersFor: () => true, answer: () => answer } });
  for (const [second, phase, endings] of [
    ['accept', 'active', []],
    ['ask', 'starting', []],
    ['busy', 'ended', ['busy']],
  ]) {
    const rig = new Rig({ A: {}, G: answering('busy'), H: answering(second) });
    const call = rig.A.device.callPrivately({ callee: uri('mesh'), ...MANUAL });
    rig.run(500);
    assert.equal([call.phase, rig.A.endings], [phase, endings]);
    rig.H.call?.leave();
    rig.run(10);
    assert.is(call.phase, 'ended');
  }
});

test.run();
