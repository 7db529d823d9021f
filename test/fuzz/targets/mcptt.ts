// MCPTT devices do things at random, while damaged and stale copies of their datagrams fly about.
import * as assert from 'uvu/assert';
import { decodeCallMessage, encodeCallMessage } from '../../../src/mcptt/wire/call-message.ts';
import { ALERT_LIMIT, PRIVATE_CALL_LIMIT, QUEUE_LIMIT } from '../../../src/mcptt/limits.ts';
import { CONTROL_PORT, Rig, uri } from '../../unit/mcptt/rig.ts';
import { mutateBytes, mutateText } from '../mutate.ts';

const ACTIONS = 1500;
const SAMPLE_LIMIT = 200;
const TYPES = ['normal', 'normal', 'imminent-peril', 'emergency'];

const callsOf = ({ groupCall, broadcast, privateCalls }) =>
  [groupCall, broadcast, ...privateCalls].filter(Boolean);

function act(random, { device, name }) {
  const call = random.chance(0.5) ? device.groupCall : random.pick([null, ...callsOf(device)]);
  const user = uri(random.pick([name, name, 'guest']));
  const claim = { user, priority: random.between(0, 2), type: random.pick(TYPES) };
  const callee = uri(random.pick([...'ABG']));
  const floorCommand = () => random.pick(['request', 'take', 'release', 'accept']);
  random.pick([
    ...Array(6).fill(() => call?.floor[floorCommand()](claim)),
    ...Array(3).fill(() => call?.sendMedia(new Uint8Array(20), 0, 20, 0)),
    () => call?.floor[random.pick(['yieldToRival', 'askQueuePosition'])](),
    () => call?.[random.pick(['accept', 'leave'])](),
    () => call?.setType(claim.type, user),
    () => device.callGroup(claim.type, user),
    () => device.startBroadcast(claim),
    () =>
      device.callPrivately({ callee, manual: random.chance(0.5), emergency: random.chance(0.5) }),
    () => device[random.pick(['raiseAlert', 'cancelAlert'])](user),
  ])();
}

function damage(random, { to, bytes }) {
  const message = to.port === CONTROL_PORT && decodeCallMessage(bytes);
  if (random.chance(0.2)) return bytes;
  if (!message?.sdp || random.chance(0.5)) return mutateBytes(random, bytes);
  const sdp = new TextDecoder().decode(mutateText(random, message.sdp));
  return encodeCallMessage({ ...message, id: message.id ^ random.between(0, 1), sdp });
}

function checkSanity({ device }) {
  assert.ok(
    device.alerts.length <= ALERT_LIMIT && device.privateCalls.length <= PRIVATE_CALL_LIMIT,
  );
  for (const { phase, floor } of callsOf(device)) {
    const isClaiming = ['pending-request', 'queued', 'has-permission'].includes(floor.state);
    assert.is.not(phase, 'ended');
    assert.ok(floor.queue.length <= QUEUE_LIMIT);
    if (phase === 'active' && floor.state !== 'start-stop') assert.is(!!floor.claim, isClaiming);
  }
}

/** Once the damage has stopped, the three are in one call again and hear each other. */
function checkRecovery(rig) {
  for (const { device } of rig.ues) {
    for (const call of callsOf(device)) call.leave();
  }
  rig.run(310_000);
  rig.inCall().heldBy('A').run(20);
  assert.equal([rig.B.heard, rig.G.heard], [[uri('A')], [uri('A')]]);
  for (const { device, context } of rig.ues) {
    device.close();
    assert.not(context.host.busy, 'a timer outlived its device');
  }
}

export function round(random) {
  let isWild = true;
  const meddle = () => isWild && random.chance(0.3) && act(random, rig.G);
  const gateway = {
    answersFor: () => true,
    answer: () => (isWild ? random.pick(['accept', 'accept', 'ask', 'decline', 'busy']) : 'accept'),
    judge: () => (isWild ? random.pick(['standard', 'grant', 'deny', 'queue']) : 'standard'),
    ...{ onCall: meddle, onCallEnded: meddle, onFloor: meddle, onRival: meddle },
  };
  const devices = { A: {}, B: {}, G: { behaviour: gateway, wallClockSeconds: undefined } };
  const rig = new Rig(devices, { queueLimit: 2 }, random.between(1, 2 ** 30));
  Object.assign(rig.lan.path, { loss: 0.1, jitterMs: 20 });
  const samples = [];
  const record = (datagram) => samples.push(datagram) > SAMPLE_LIMIT && samples.shift();
  let inputs = 0;
  for (let count = 0; count < ACTIONS; count++) {
    rig.lan.tap = record;
    act(random, random.pick(rig.ues));
    rig.run(random.pick([1, 10, 10, 50, 150, 1000]));
    rig.lan.tap = undefined;
    for (let copy = 0; copy < 2 && samples.length > 0; copy++, inputs++) {
      const sample = random.pick(samples);
      rig.lan.send({ ...sample, bytes: damage(random, sample) });
    }
    rig.ues.forEach(checkSanity);
  }
  rig.run(100);
  isWild = false;
  Object.assign(rig.lan.path, { loss: 0, jitterMs: 0 });
  checkRecovery(rig);
  return inputs;
}
