// The outcome of each fault, on real processes. `make bench` times the same scenarios.
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { startCapture } from '../support/lab/capture.ts';
import * as faults from '../support/lab/faults.ts';
import { NODE_AGENT } from '../support/lab/lab.ts';

test('speech takes the detour round a cut link', () => faults.linkCut({ trial: 1 }));

test('the talker and the order of the queue survive the controller', () =>
  faults.controllerKilled({ trial: 1 }));

for (const [trial, router] of [
  "the talker's router",
  "the talker's and controller's router",
].entries()) {
  test(`the next in the queue is granted when ${router} dies`, () =>
    faults.talkerKilled({ trial }));
}

test('the side of a split that has no controller grants the floor', () =>
  faults.meshSplit({ trial: 0 }));

test('halves that rejoin keep one talker and every request', () =>
  faults.halvesRejoin({ trial: 0 }));

for (const mover of ['talker', 'listener']) {
  for (const killOld of [false, true]) {
    test(`a ${mover} roams from a ${killOld ? 'dead' : 'live'} router`, () =>
      faults.roam({ trial: 1, mover, killOld }));
  }
}

// Trial 0 moves as soon as the talker is heard, while the key that asked is still being sent.
test('a key that is pressed across a roam counts once', () =>
  faults.roam({ trial: 0, mover: 'talker', killOld: false }));

/** Checks that the first thing that the phone sends at its new router is the answer to a ping. */
async function watch(lab, { handset }) {
  const capture = await startCapture(lab, lab.routers.b, 'access', `ip src ${handset.address}`);
  return async () => {
    const [[icmpType]] = await capture.fields('ip', ['icmp.type']);
    assert.is(icmpType, '0');
  };
}

test('the router executable finds a listener that sends nothing', () =>
  faults.silentListenerRoams({ trial: 0, watch }));

test('the Node host finds a listener that sends nothing, through raw-socket', () =>
  faults.silentListenerRoams({ trial: 0, command: NODE_AGENT, watch }));

test.run();
