// Routers of an earlier release and of this code in one mesh. Each test runs in both orders.
import { isDeepStrictEqual } from 'node:util';
import { test } from 'uvu';
import { waitFor } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { joinPhone, joinPhones } from '../support/lab/phone.ts';
import { ENDLESS_TURNS } from '../support/lab/streams.ts';
import {
  addPhone,
  addTerminal,
  hearUnbroken,
  ignorePings,
  inBothOrders,
} from '../support/release-lab.ts';
import { RELEASES } from '../support/release.ts';

const GROUP = 12;
const CHIEF = { password: 'a long password' };
const USERS = `config user
	option name 'chief'
	option password '${CHIEF.password}'
	option priority '9'
`;
const SILENT = { microphone: 'off', rtcp: false };

/**
 * In the line a-b-c-d, each router is of the other kind than its neighbours, and so are the two
 * ends. A neighbour has a copy of a phone's state in advance, and the far end must fetch one.
 */
function mixedTest(title, action) {
  for (const release of RELEASES) {
    test(`with ${release.name}, ${title}`, () =>
      inBothOrders(release, 'a-b b-c c-d', async (lab, commandOf) => {
        const options = { ...ENDLESS_TURNS, emergency_keys: 'users' };
        await lab.startMesh((name) => ({ command: commandOf(name), options, sections: USERS }));
        await action(lab);
      }));
  }
}

const runningAgents = (lab) =>
  Object.values(lab.routers)
    .map(({ agent }) => agent)
    .filter(({ alive }) => alive);

async function expectEverywhere(lab, what, accept) {
  for (const agent of runningAgents(lab)) await agent.waitForStatus(what, accept);
}

/** At every router, `status --all` comes to show one group, with these fields. */
async function expectGroup(lab, expected) {
  for (const agent of runningAgents(lab)) {
    await assert.eventually(async () => {
      const { groups } = JSON.parse((await agent.run('status', '--all', '--json')).stdout);
      const wanted = [{ ...groups[0], complete: true, ...expected }];
      assert.ok(isDeepStrictEqual(groups, wanted), JSON.stringify({ expected, groups }));
    });
  }
}

/** Every router comes to list the user once, at the router whose cell the handset is in. */
function expectFollowed(lab, { user, handset }) {
  const { id } = lab.routers[handset.router];
  return expectEverywhere(lab, `${user} at ${handset.router}`, ({ phones }) => {
    const nodes = phones.filter((phone) => phone.user === user).map(({ node }) => node);
    return isDeepStrictEqual(nodes, [id]);
  });
}

async function roam(lab, phone, router) {
  await lab.move(phone.handset, router);
  await expectFollowed(lab, phone);
}

function expectGone(lab, { user }) {
  return expectEverywhere(lab, `${user} to go`, ({ online }) => !online.includes(user));
}

/** The talker lets go, and the next in the queue is granted. */
async function passFloor(talker, next) {
  assert.is(next.toneAtMs('granted'), undefined, `${next.user} was granted too soon`);
  await next.waitForTone('granted', await talker.pressFloorKey());
}

mixedTest('turns go both ways, and a controller that stops hands its queue over', async (lab) => {
  const { west, east } = await joinPhones(lab, { west: 'a', east: 'd' });
  await west.takeFloor();
  await east.joinQueue();
  await expectGroup(lab, { controller: 1, talker: 'west', queue: ['east'] });
  await hearUnbroken(west, east);
  assert.equal(west.heard, []);
  await passFloor(west, east);
  await hearUnbroken(east, west);

  const { first, second } = await joinPhones(lab, { first: 'c', second: 'b' });
  await first.joinQueue();
  await second.joinQueue();
  const floor = { talker: 'east', queue: ['first', 'second'] };
  await expectGroup(lab, { controller: 1, ...floor });
  assert.is(await lab.routers.a.agent.kill('SIGTERM'), 0);
  await expectGroup(lab, { controller: 2, ...floor });
  await passFloor(east, first);
  await hearUnbroken(first, second, east);
});

mixedTest('a phone roams with its call, group, floor and proven name', async (lab) => {
  const fixed = await joinPhone(lab, 'fixed', 'c');
  const chief = await joinPhone(lab, 'chief', 'a', { ...CHIEF, rtcp: false });
  ignorePings(chief);
  await chief.takeFloor();
  await fixed.joinQueue();
  for (const router of ['b', 'a', 'd']) {
    await roam(lab, chief, router);
    await hearUnbroken(chief, fixed);
  }
  await expectGroup(lab, { number: GROUP, talker: 'chief', talker_node: 4, queue: ['fixed'] });
  await passFloor(chief, fixed);
  await roam(lab, chief, 'a');
  await hearUnbroken(fixed, chief);
  assert.is(chief.toneAtMs('lost'), undefined);

  // Only a priority that came with a password takes the floor away.
  await chief.takeFloor();
  await fixed.waitForTone('lost');

  chief.scripted.setMicrophone('off');
  await lab.move(chief.handset, 'b');
  chief.scripted.hangUp();
  await waitFor('the answer to the BYE', () => chief.scripted.state === 'idle');
  await expectGone(lab, chief);
});

mixedTest('quiet phones are found by ping or by RTCP, and keep their places', async (lab) => {
  const talker = await joinPhone(lab, 'talker', 'c');
  const reporting = await joinPhone(lab, 'reporting', 'a', { microphone: 'off' });
  const silent = await joinPhone(lab, 'silent', 'a', SILENT);
  await talker.takeFloor();
  await reporting.joinQueue();
  await silent.joinQueue();
  await roam(lab, silent, 'd');
  ignorePings(reporting);
  await roam(lab, reporting, 'b');
  await hearUnbroken(talker, silent, reporting);
  await expectGroup(lab, { talker: 'talker', queue: ['reporting', 'silent'] });
  await passFloor(talker, reporting);
  await passFloor(reporting, silent);
});

mixedTest('a terminal roams with its subscription and its turn', async (lab) => {
  const phone = await joinPhone(lab, 'phone', 'c');
  const rover = await addTerminal(lab, 'rover', 'a');
  const { terminal, answers, notifications } = rover;
  const expectAccepted = async (count) => {
    await waitFor('the answer to the SUBSCRIBE', () => answers.length >= count);
    assert.equal(answers, Array(count).fill(200));
  };
  ignorePings(rover);
  terminal.setMicrophone('off');
  terminal.subscribe(GROUP);
  await expectAccepted(1);
  await expectFollowed(lab, rover);

  // Its answer waits until a router of the other kind says that someone hears.
  await lab.move(rover.handset, 'b');
  terminal.request('active');
  terminal.setMicrophone(rover.voice);
  await expectAccepted(2);
  await hearUnbroken(rover, phone);
  await phone.joinQueue();
  notifications.length = 0;
  await roam(lab, rover, 'a');
  await hearUnbroken(rover, phone);
  await waitFor("a's NOTIFY", () => notifications.length > 0);
  assert.match(notifications.at(-1).subscriptionState, /^active;expires=3\d{3}$/);

  terminal.setMicrophone('off');
  await lab.move(rover.handset, 'd');
  terminal.request('idle');
  await expectAccepted(3);
  await phone.waitForTone('granted');
  await hearUnbroken(phone, rover);
  terminal.unsubscribe();
  await expectGone(lab, rover);
});

mixedTest('a registration roams, also while it rings, and takes a private call', async (lab) => {
  const [callers, outcomes] = [[], []];
  let ringsBack = false;
  const callee = await addPhone(lab, 'callee', 'a', {
    onRung: ({ caller }) => callers.push(caller),
    onOutcome: (_method, status) => outcomes.push(status),
  });
  const caller = await addPhone(lab, 'caller', 'd', { onRingback: () => (ringsBack = true) });
  const answeredPings = () => callee.handset.namespace.run(['nstat', '-as', 'IcmpOutEchoReps']);
  callee.scripted.register();
  await expectEverywhere(lab, 'the registration', ({ online }) => online.includes('callee'));
  await waitFor('a ping', async () => /IcmpOutEchoReps/.test(await answeredPings()));

  // It says nothing of this move, so b can ring it only from the state that a wrote.
  await lab.move(callee.handset, 'b');
  caller.scripted.dial('callee');
  await waitFor('the ringing', () => ringsBack);
  ignorePings(callee);
  await lab.move(callee.handset, 'c');
  callee.scripted.answer();
  await waitFor('the answer', () => caller.scripted.state !== 'calling');
  assert.equal([caller.scripted.state, callers], ['connected', ['caller']]);

  await roam(lab, callee, 'b');
  await caller.takeFloor();
  await callee.joinQueue();
  await expectGroup(lab, { kind: 'private', talker: 'caller', queue: ['callee'] });
  await hearUnbroken(caller, callee);
  await passFloor(caller, callee);
  await hearUnbroken(callee, caller);
  caller.scripted.hangUp();
  await waitFor('the BYE', () => callee.scripted.state === 'idle');

  // The registration is still at c, and b must know it for this phone's.
  await expectEverywhere(lab, 'the end', ({ phones, online }) => !phones[0] && online[0]);
  callee.scripted.register(0);
  await expectGone(lab, callee);
  assert.equal(outcomes, [200, 200]);
});

mixedTest('an emergency pre-empts, and its status and an alert reach every router', async (lab) => {
  const talker = await joinPhone(lab, 'talker', 'a');
  const chief = await joinPhone(lab, 'chief', 'd', CHIEF);
  await talker.takeFloor();
  for (const [keys, status] of Object.entries({ 88: 'imminent-peril', 99: 'emergency' })) {
    chief.scripted.press(keys);
    await talker.waitForTone(status);
    await expectGroup(lab, { controller: 1, status, talker: 'chief', queue: [] });
  }
  await hearUnbroken(chief, talker);

  chief.scripted.press('66');
  await talker.waitForTone('alert');
  const expectAlerts = (wanted) =>
    expectEverywhere(lab, `alerts ${wanted}`, ({ alerts }) =>
      isDeepStrictEqual(
        alerts.map(({ user, node }) => `${user} at ${node}`),
        wanted,
      ),
    );
  await expectAlerts(['chief at 4']);
  assert.is((await lab.routers.a.agent.run('alert', 'clear', 'chief')).code, 0);
  await expectAlerts([]);
  chief.scripted.press('00');
  await expectGroup(lab, { status: 'normal' });
});

test.run();
