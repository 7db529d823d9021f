// The faults that talk must survive, shared by the system tests and the benchmarks. Each builds a
// fresh lab, throws if the outcome is wrong, and returns its times for a benchmark to judge.
//
// Each takes `{ trial, command }`. The trial's number picks the variant and the moment of the
// fault; the command is the agent's, the x86_64 router executable by default.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitFor } from '../agent-process.ts';
import { withLab } from './lab.ts';
import { joinPhone, joinPhones } from './phone.ts';

const HELLO_PERIOD_MS = 1000;
/** How long speech is watched once it is back, in case it breaks again. */
const AFTERMATH_MS = 1000;
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

const now = () => performance.now();
const isOdd = (trial) => trial % 2 === 1;

/** From 0 to 1, evenly spread over any run of trials. */
export function phaseOf(trial) {
  return (trial * GOLDEN_RATIO) % 1;
}

/** Puts what follows at a different point among the hellos and frames in each trial. */
function waitForPhase(trial) {
  return sleep(phaseOf(trial) * HELLO_PERIOD_MS);
}

function withMesh(topology, command, action) {
  return withLab(topology, async (lab) => {
    await lab.startMesh({ command });
    return action(lab);
  });
}

/** Waits until the routers of these phones agree that `name` controls their group. */
async function expectController(lab, name, phones) {
  for (const { handset } of Object.values(phones)) {
    await lab.routers[handset.router].agent.waitForStatus(
      `${name} to be the controller`,
      ({ groups }) => groups[0]?.controller === lab.routers[name].id,
    );
  }
}

async function startTalking(talker, ...listeners) {
  await talker.takeFloor();
  for (const listener of listeners) await listener.waitToHear(talker);
}

/** Waits for speech to come back after a fault, and returns how much was lost from `faultMs` on. */
async function lossUntilRecoveryMs(talker, listener, faultMs) {
  const backMs = await listener.waitToHear(talker);
  const endMs = backMs + AFTERMATH_MS;
  await listener.waitToHear(talker, endMs);
  return listener.speechLostMs(talker, faultMs, endMs);
}

/** Has each phone in the queue granted and heard, in turn. Returns when each was granted. */
async function serveQueue(queue, listener, sinceMs) {
  const grantsMs = [];
  for (const [place, phone] of queue.entries()) {
    const granted = (waiter) => waiter.toneAtMs('granted', sinceMs);
    const next = await waitFor('the next grant', () => queue.slice(place).find(granted));
    assert.equal(next.user, phone.user, `${next.user} was granted before ${phone.user}`);
    grantsMs.push(granted(phone));
    await listener.waitToHear(phone);
    await phone.pressFloorKey();
  }
  return grantsMs;
}

/** Speech takes a-b-c, and the detour is a-d-e-c. Trials cut the first and second hop in turn. */
export function linkCut({ trial, command }) {
  return withMesh('a-b b-c a-d d-e e-c', command, async (lab) => {
    const { talker, listener } = await joinPhones(lab, { talker: 'a', listener: 'c' });
    await startTalking(talker, listener);

    const [from, to] = isOdd(trial) ? ['b', 'c'] : ['a', 'b'];
    const carried = () => lab.routers[to].namespace.packetsReceived(`to-${from}`);
    const [packetsBefore, framesBefore] = [carried(), listener.heard.length];
    await waitFor('some speech', () => listener.heard.length >= framesBefore + 20);
    assert.ok(carried() - packetsBefore >= 10, 'the link to be cut does not carry the voice');

    await waitForPhase(trial);
    const cutMs = now();
    await lab.cut(from, to);
    return { lostMs: await lossUntilRecoveryMs(talker, listener, cutMs) };
  });
}

/** The queue is in the opposite order to the node ids. The release comes 0 to 1.5 s after. */
export function controllerKilled({ trial, command }) {
  return withMesh('a-b a-c b-c c-d', command, async (lab) => {
    const places = { doomed: 'a', talker: 'b', listener: 'd', first: 'd', second: 'c', third: 'b' };
    const phones = await joinPhones(lab, places);
    const { talker, listener, first, second, third } = phones;
    await expectController(lab, 'a', phones);
    await startTalking(talker, listener);
    for (const phone of [first, second, third]) await phone.joinQueue();

    await waitForPhase(trial);
    const killedMs = now();
    await lab.kill('a');
    await sleep(1500 * phaseOf(trial * trial));
    await listener.waitToHear(talker);
    assert.equal(first.toneAtMs('granted'), undefined, 'the talker was cut off');
    const releasedMs = await talker.pressFloorKey();

    const [grantedMs] = await serveQueue([first, second, third], listener, releasedMs);
    const lostMs = await listener.speechLostMs(talker, killedMs, releasedMs);
    return { lostMs, grantMs: grantedMs - releasedMs };
  });
}

/** In odd trials the talker's router is the controller too. */
export function talkerKilled({ trial, command }) {
  return withMesh('a-b b-c', command, async (lab) => {
    const places = isOdd(trial) ? { talker: 'c', next: 'a' } : { next: 'a', talker: 'c' };
    const phones = await joinPhones(lab, { ...places, listener: 'b' });
    const { talker, next, listener } = phones;
    await expectController(lab, isOdd(trial) ? 'c' : 'a', phones);
    await startTalking(talker, listener);
    await next.joinQueue();

    await waitForPhase(trial);
    const killedMs = now();
    await lab.kill('c');
    const [grantedMs] = await serveQueue([next], listener, killedMs);
    return { grantMs: grantedMs - killedMs };
  });
}

/** The request follows the cut at once. In odd trials the controller's side has a talker. */
export function meshSplit({ trial, command }) {
  return withMesh('a-b b-c c-d', command, async (lab) => {
    const phones = await joinPhones(lab, { west: 'a', listener: 'c', east: 'd' });
    const { west, listener, east } = phones;
    await expectController(lab, 'a', phones);
    if (isOdd(trial)) await startTalking(west, listener);

    await waitForPhase(trial);
    await lab.cut('b', 'c');
    const askedMs = await east.pressFloorKey();
    const grantedMs = await east.waitForTone('granted', askedMs);
    await listener.waitToHear(east);
    return { grantMs: grantedMs - askedMs };
  });
}

/** Each half has a talker, a waiting phone and a listener. */
export function halvesRejoin({ trial, command }) {
  return withMesh('a-b b-c c-d', command, async (lab) => {
    const west = await joinPhones(lab, { west: 'a', westWaiter: 'b', westListener: 'b' });
    const east = await joinPhones(lab, { east: 'd', eastWaiter: 'c', eastListener: 'c' });
    const talkers = [west.west, east.east];
    const waiters = [west.westWaiter, east.eastWaiter];
    const listeners = [west.westListener, east.eastListener];
    await lab.cut('b', 'c');
    for (const side of [0, 1]) {
      await startTalking(talkers[side], listeners[side]);
      await waiters[side].joinQueue();
    }

    await waitForPhase(trial);
    const mendedMs = now();
    await lab.mend('b', 'c');
    const heardByAll = (talker) => listeners.every((each) => each.framesFrom(talker, mendedMs)[0]);
    const winner = await waitFor('one talker for all', () => talkers.find(heardByAll));
    const loser = talkers.find((talker) => talker !== winner);
    const toldMs = await loser.waitForTone('lost', mendedMs);
    await sleep(AFTERMATH_MS);

    const settledMs = [toldMs];
    for (const listener of listeners) {
      await listener.waitToHear(winner);
      const speakers = listener.speakersSince(mendedMs);
      assert.ok(speakers.length <= 2, `${listener.user} heard speakers ${speakers.join(', ')}`);
      assert.equal(speakers.at(-1), winner.speaker, `${listener.user} hears the wrong talker`);
      settledMs.push(listener.framesFrom(winner, mendedMs)[0].atMs);
    }

    // The talker who gave way goes first. The two queues may be merged in either order.
    const releasedMs = await winner.pressFloorKey();
    await serveQueue([loser], listeners[0], releasedMs);
    const granted = (waiter) => waiter.toneAtMs('granted', releasedMs);
    const next = await waitFor('a waiting phone to be granted', () => waiters.find(granted));
    await serveQueue([next, waiters.find((waiter) => waiter !== next)], listeners[0], releasedMs);
    return { oneTalkerMs: Math.max(...settledMs) - mendedMs };
  });
}

/**
 * The `mover`, 'talker' or 'listener', goes from a to b, which has no phone and is on no tree. The
 * other phone is at d. In odd trials the old router is the controller.
 */
export function roam({ trial, command, mover, killOld }) {
  return withMesh('a-b a-c b-c c-d', command, async (lab) => {
    const other = mover === 'talker' ? 'listener' : 'talker';
    const places = isOdd(trial) ? { [mover]: 'a', [other]: 'd' } : { [other]: 'd', [mover]: 'a' };
    const phones = await joinPhones(lab, places);
    const { talker, listener } = phones;
    await expectController(lab, isOdd(trial) ? 'a' : 'd', phones);
    await startTalking(talker, listener);

    await waitForPhase(trial);
    const movedMs = now();
    await Promise.all([killOld && lab.kill('a'), lab.move(phones[mover].handset, 'b')]);
    const lostMs = await lossUntilRecoveryMs(talker, listener, movedMs);

    // Keys and a BYE work at the new router.
    await listener.joinQueue();
    await serveQueue([listener], talker, await talker.pressFloorKey());
    phones[mover].scripted.hangUp();
    await lab.routers.d.agent.waitForStatus('the call to end', ({ phones }) => phones.length === 1);
    return { lostMs };
  });
}

/** `watch` may look at the lab before the move, and returns a check to run after it. */
export function silentListenerRoams({ trial, command, watch }) {
  return withMesh('a-b a-c b-c c-d', command, async (lab) => {
    const talker = await joinPhone(lab, 'talker', 'd');
    const listener = await joinPhone(lab, 'listener', 'a', { microphone: 'off', rtcp: false });
    await startTalking(talker, listener);
    const check = await watch?.(lab, listener);

    await waitForPhase(trial);
    const movedMs = now();
    await lab.move(listener.handset, 'b');
    const heardMs = await listener.waitToHear(talker);
    await check?.();
    return { hearsMs: heardMs - movedMs };
  });
}
