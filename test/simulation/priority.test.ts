import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Lane } from '../../src/mesh/wire.ts';
import { STATUS_LIFETIME_MS } from '../../src/talk/notices/group-status.ts';
import { lanesOf, line, ring, SimMesh } from '../support/sim-mesh.ts';

const EMERGENCY = { status: 'emergency' };
const PERIL = { status: 'imminent-peril' };

/** One caller in group 12 at each router, with these priorities. */
function team(priorities, options, links = line(priorities.length)) {
  const sim = new SimMesh(links, options).run(1000);
  const callers = priorities.map((priority, index) =>
    sim.caller(`u${index + 1}`, index + 1, 12, priority),
  );
  sim.run(1000);
  return { sim, callers };
}

const statuses = (sim) => sim.nodes.map((node) => node.talk.groupStatuses.statusOf(12));
const alerts = (node) =>
  node.talk.groupStatuses.alerts().map(({ user, node }) => `${user}@${node}`);

test('only a strictly higher priority pre-empts, and the loser is told and not queued', () => {
  const {
    sim,
    callers: [a, equal, higher, listener],
  } = team([5, 5, 6, 0]);
  sim.askInTurn([a, equal]);
  sim.run(200).askInTurn([higher]);
  sim.run(200);
  assert.equal(
    [a.events, equal.events, higher.events],
    [['granted', 'lost:pre-empted'], ['queued'], ['granted']],
  );
  higher.release();
  sim.run(200);
  assert.equal(listener.talkers(), [a.id, higher.id, equal.id]);
  assert.ok(listener.longestGapMs(a) <= 40, 'the lower rank follows without a pause');
});

test('status beats any priority, and emergency beats imminent peril', () => {
  const {
    sim,
    callers: [chief, peril, emergency],
  } = team([255, 0, 0]);
  sim.askInTurn([chief]);
  peril.ask(PERIL);
  sim.run(100);
  emergency.ask(EMERGENCY);
  sim.run(100);
  assert.equal([chief.floor, peril.floor, emergency.floor], ['idle', 'idle', 'talking']);
  assert.equal(chief.notifications, ['status:imminent-peril', 'status:emergency']);
  assert.is(chief.speakers.at(-1).status, 'emergency');
  assert.is(chief.speakers.at(-1).user, 'u3');
});

test('the queue is by priority, then arrival, and tells each its place', () => {
  const {
    sim,
    callers: [talker, early, late, senior],
  } = team([9, 0, 0, 3]);
  sim.askInTurn([talker, early, late, senior]);
  assert.equal(sim.at(1).floor().queue, [senior.id, early.id, late.id]);
  assert.equal(
    [talker, senior, late].map((caller) => caller.participant.askPlace()),
    [false, true, true],
  );
  sim.run(1000);
  assert.equal(
    [senior.notifications, early.notifications, late.notifications],
    [['place:1'], [], ['place:3']],
  );
});

test('an emergency gets past a full queue, and raises a request that already waits or talks', () => {
  const talk = { defaultRules: { maxTalkMs: 60_000, queueLimit: 1 } };
  const {
    sim,
    callers: [talker, waiting, outside],
  } = team([0, 0, 0], { talk });
  sim.askInTurn([talker, waiting]);
  outside.ask(PERIL);
  sim.run(100);
  waiting.ask(EMERGENCY);
  sim.run(100);
  assert.equal(
    [outside.events, waiting.events],
    [
      ['granted', 'lost:pre-empted'],
      ['queued', 'granted'],
    ],
  );

  waiting.release();
  sim.askInTurn([talker]);
  talker.ask(EMERGENCY);
  sim.run(100).askInTurn([waiting]);
  assert.equal([talker.floor, waiting.floor], ['talking', 'queued']);
});

test('a broadcast shuts out all but an emergency, and ends with its release', () => {
  const {
    sim,
    callers: [origin, chief, other],
  } = team([0, 255, 0]);
  origin.ask({ broadcast: true });
  sim.run(100);
  chief.ask(PERIL);
  sim.run(100);
  assert.equal(chief.events, ['refused:busy']);
  assert.is(other.speakers.at(-1).broadcast, true);
  origin.release();
  sim.askInTurn([other]);
  assert.is(other.floor, 'talking');

  other.ask({ broadcast: true });
  sim.run(100);
  origin.ask(EMERGENCY);
  sim.run(100);
  assert.equal([other.events.at(-1), origin.floor], ['lost:pre-empted', 'talking']);
});

test('an impatient request is granted or refused, never queued', () => {
  const {
    sim,
    callers: [a, b],
  } = team([0, 0]);
  a.ask({ impatient: true });
  sim.run(100);
  b.ask({ impatient: true });
  sim.run(100);
  assert.equal([a.events, b.events], [['granted'], ['refused:busy']]);
});

test('a status is cancelled by its user or one with priority, and lapses by itself', () => {
  const {
    sim,
    callers: [user, bystander, chief],
  } = team([0, 0, 1]);
  for (const canceller of [user, chief]) {
    user.ask(EMERGENCY);
    sim.run(100);
    assert.is(bystander.participant.cancel(), false);
    assert.is(canceller.participant.cancel(), true);
    assert.equal(statuses(sim.run(100)), ['normal', 'normal', 'normal']);
  }
  user.ask(PERIL);
  sim.run(1000).at(1).crash();
  assert.is(statuses(sim.run(STATUS_LIFETIME_MS - 1100))[2], 'imminent-peril');
  sim.run(200);
  assert.equal(bystander.notifications.slice(-2), ['status:imminent-peril', 'status:normal']);
});

test('in a merge the higher status wins, with its talker, though the other turn is later', () => {
  const {
    sim,
    callers: [west, westListener, eastListener, east],
  } = team([0, 0, 0, 0]);
  sim.setLoss(2, 3, 1);
  sim.run(3000);
  for (let turn = 0; turn < 3; turn++) {
    east.release();
    sim.run(600).askInTurn([east]);
  }
  east.ask(PERIL);
  west.ask(EMERGENCY);
  sim.run(1000).setLoss(2, 3, 0);
  sim.run(2000);
  assert.equal(new Set(statuses(sim)), new Set(['emergency']));
  assert.equal([west.floor, east.floor], ['talking', 'queued']);
  assert.equal([westListener.talkers(), eastListener.talkers()], [[west.id], [east.id, west.id]]);
});

test('urgency moves with a roaming talker and survives the controller', () => {
  const {
    sim,
    callers: [, talker, , chief],
  } = team([0, 0, 0, 9], {}, ring(4));
  talker.ask(EMERGENCY);
  sim.run(200);
  talker.roamTo(sim.at(3));
  sim.run(200).at(1).crash();
  sim.run(2000).askInTurn([chief]);
  assert.equal([talker.floor, chief.floor], ['talking', 'queued']);
  assert.equal(talker.notifications, ['status:emergency']);
});

test('an alert reaches every router, and sounds in its group, also for a late joiner', () => {
  const {
    sim,
    callers: [user, mate, stranger],
  } = team([0, 0, 0]);
  stranger.participant.join(13);
  user.participant.raiseAlert();
  sim.run(100);
  for (const node of sim.nodes) assert.equal(alerts(node), ['u1@1']);
  assert.equal(
    [user.notifications, mate.notifications, stranger.notifications],
    [['alert:u1'], ['alert:u1'], []],
  );
  stranger.participant.join(12);
  sim.run(100);
  assert.equal(stranger.notifications, ['alert:u1']);
  assert.is(mate.participant.cancel(), false);
  user.participant.cancel();
  sim.run(100);
  assert.equal([mate.notifications, alerts(sim.at(3))], [['alert:u1', 'alert-cleared:u1'], []]);
});

test('an alert outlives every router that first knew of it', () => {
  const {
    sim,
    callers: [user],
  } = team([0, 0, 0]);
  user.participant.raiseAlert();
  sim.run(100).at(1).crash();
  sim.run(3_600_000).at(1).start();
  for (const id of [2, 3, 1]) sim.run(5000).at(id).start();
  sim.run(5000);
  for (const node of sim.nodes) assert.equal(alerts(node), ['u1@1']);
});

test('after a merge, an alert raised on one side stands and one cancelled on one side is gone', () => {
  const {
    sim,
    callers: [first, second, , chief],
  } = team([0, 0, 0, 1]);
  first.participant.raiseAlert();
  sim.run(100).setLoss(2, 3, 1);
  sim.run(5000);
  second.participant.raiseAlert();
  chief.participant.join(13);
  assert.is(chief.participant.cancel(), true);
  sim.run(700_000).setLoss(2, 3, 0);
  sim.run(3000);
  for (const node of sim.nodes) assert.equal(alerts(node), ['u2@2']);
  const captured = sim.capture();
  sim.run(10_000);
  assert.equal(lanesOf(captured), [Lane.hello]);
});

test('a flood of alerts raised and cancelled never leaves a live one out', () => {
  const {
    sim,
    callers: [user, other],
  } = team([0, 0]);
  other.participant.raiseAlert();
  for (let round = 0; round < 700; round++) {
    user.participant.raiseAlert();
    sim.run(10);
  }
  sim.run(1000);
  for (const node of sim.nodes) assert.equal(alerts(node).sort(), ['u1@1', 'u2@2']);
});

test('cancelling a status lowers the requests that were made under it', () => {
  const {
    sim,
    callers: [talker, waiting, chief],
  } = team([0, 0, 200]);
  talker.ask(EMERGENCY);
  sim.run(100);
  waiting.ask(PERIL);
  sim.run(100);
  chief.participant.cancel();
  sim.run(100).askInTurn([chief]);
  sim.run(100);
  assert.equal([talker.floor, waiting.floor, chief.floor], ['idle', 'queued', 'talking']);
});

test('a router that learns of a status late lets it lapse nearly on time', () => {
  const {
    sim,
    callers: [user],
  } = team([0, 0]);
  user.ask(EMERGENCY);
  sim.run(235_000).at(2).start();
  sim.run(2000).at(1).crash();
  assert.is(statuses(sim)[1], 'emergency');
  assert.is(statuses(sim.run(STATUS_LIFETIME_MS - 237_000 + 20_000))[1], 'normal');
});

test.run();
