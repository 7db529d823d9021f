import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { line, ring, SimMesh } from '../support/sim-mesh.ts';

const SEEDS = [1, 2, 3, 4, 5, 6];

/** Callers at the given routers. The first one's router is the controller. */
function gather(links, routers, options) {
  const sim = new SimMesh(links, options).run(1000);
  const callers = routers.map((id, index) => sim.run(100).caller(`u${index}`, id));
  sim.run(1000);
  return { sim, callers };
}

function expectTurns(sim, talker, order, withinMs) {
  for (const next of order) {
    talker.release();
    sim.until(() => order.some((caller) => caller.floor === 'talking'), withinMs);
    assert.is(next.floor, 'talking', `${next.user} is next`);
    talker = next;
    sim.run(100);
  }
}

test('the controller dies: the talker goes on, and the queue keeps its order', () => {
  for (const seed of SEEDS) {
    const links = [...line(5), [1, 3], [1, 4]];
    const { sim, callers } = gather(links, [1, 2, 3, 4, 5, 5], { seed });
    const [, talker, c, d, e, listener] = callers;
    sim.askInTurn([talker, e, c, d]);
    sim.at(1).crash();
    sim.run(seed * 700);
    assert.equal(talker.events, ['granted']);
    assert.ok(listener.longestGapMs(talker) < 300);
    expectTurns(sim, talker, [e, c, d], 1000);
  }
});

test('a dead controller that no voice passes is found by the unanswered release', () => {
  const links = [
    [2, 3],
    [3, 4],
    [1, 2],
    [1, 3],
  ];
  const {
    sim,
    callers: [idle, talker, next],
  } = gather(links, [1, 2, 4]);
  sim.caller('keeps the group', 3);
  sim.askInTurn([talker, next]);
  idle.participant.close();
  sim.run(500);
  assert.is(sim.at(2).floor().controller, 1);
  sim.at(1).crash();
  expectTurns(sim, talker, [next], 1000);
});

for (const streaming of [true, false]) {
  for (const victim of [1, 3]) {
    test(`the talker's router ${victim} dies (talker sending: ${streaming}): the next is granted`, () => {
      const { sim, callers } = gather(ring(5), [1, 2, 3, 4]);
      const talker = callers[victim - 1];
      talker.streaming = streaming;
      sim.askInTurn([talker, callers[3], callers[1]]);
      sim.run(1000).at(victim).crash();
      sim.until(() => callers[3].floor === 'talking', 1000);
    });
  }
}

test('a waiting phone whose router dies is skipped', () => {
  const {
    sim,
    callers: [a, b, c],
  } = gather(ring(4), [1, 3, 2]);
  sim.askInTurn([a, b, c]);
  sim.at(3).crash();
  expectTurns(sim, a, [c], 1000);
});

test('after a split across two links, the side without the controller is served', () => {
  for (const seed of SEEDS) {
    const {
      sim,
      callers: [, b, c],
    } = gather(ring(6), [1, 4, 5], { seed });
    sim.setLoss(2, 3, 1);
    sim.setLoss(6, 1, 1);
    c.ask();
    sim.until(() => b.heard.length > 0, 1500);
    sim.run(500);
    assert.equal(b.talkers(), [c.id]);
  }
});

test('two halves rejoin: one talker stays, the other is next, and no request is lost', () => {
  for (const seed of SEEDS) {
    const { sim, callers } = gather(line(4), [1, 1, 2, 3, 4, 4], { seed });
    const [west, westNext, westListener, eastListener, east, eastNext] = callers;
    sim.setLoss(2, 3, 1);
    sim.run(5000);
    sim.askInTurn([west, east, westNext, eastNext]);
    sim.run(seed * 130).setLoss(2, 3, 0);
    sim.run(2000);

    const [winner, loser] = west.floor === 'talking' ? [west, east] : [east, west];
    assert.equal([winner.events, loser.events], [['granted'], ['granted', 'lost:displaced']]);
    for (const listener of [westListener, eastListener]) {
      assert.ok(listener.talkers().length <= 2);
      assert.is(listener.talkers().at(-1), winner.id);
    }
    const { queue } = sim.at(1).floor();
    assert.is(queue[0], loser.id);
    assert.equal(queue.slice(1).sort(), [westNext.id, eastNext.id].sort());
    assert.equal(
      sim.nodes.map((node) => node.floor().controller),
      [1, 1, 1, 1],
    );
  }
});

test('a merge with an idle half does not cut off the talker in favour of its queue', () => {
  for (const seed of SEEDS) {
    const {
      sim,
      callers: [, waiting, talker],
    } = gather(line(5), [1, 2, 5], { seed });
    sim.setLoss(1, 2, 1);
    sim.run(5000);
    sim.askInTurn([talker, waiting]);
    sim.setLoss(1, 2, 0);
    sim.run(3000);
    assert.equal([talker.events, waiting.events], [['granted'], ['queued']]);
    assert.equal(sim.at(1).floor().queue, [waiting.id]);
  }
});

test('the controller moves to the centre, which has no phone, with talker and queue', () => {
  const star = [
    [1, 5],
    [2, 5],
    [3, 5],
    [4, 5],
  ];
  const talk = { defaultRules: { maxTalkMs: 600_000, queueLimit: 9 } };
  const {
    sim,
    callers: [a, b, c, d],
  } = gather(star, [1, 2, 3, 4], { talk });
  sim.askInTurn([b, d, a]);
  sim.run(50_000);
  assert.is(sim.at(2).floor().controller, 1);
  sim.run(10_000);
  assert.equal(sim.at(5).floor(), { group: 12, controller: 5, talker: b.id, queue: [d.id, a.id] });
  assert.is(c.longestGapMs(b), 20);
  sim.run(120_000);
  assert.is(sim.at(2).floor().controller, 5);
  expectTurns(sim, b, [d, a], 50);
});

test('the controller stays put for a small gain', () => {
  const { sim } = gather(line(7), [3, 1, 4, 5, 7]);
  sim.run(130_000);
  assert.is(sim.at(1).floor().controller, 3);
});

test('a controller whose invitation is not taken up carries on', () => {
  const star = [
    [1, 5],
    [2, 5],
    [3, 5],
    [4, 5],
  ];
  const {
    sim,
    callers: [, b],
  } = gather(star, [1, 2, 3, 4]);
  const states = [];
  sim.at(1).context.trace.watch((event) => event.machine === 'Controller' && states.push(event.to));
  sim.at(5).mesh.messenger.serve(1, () => {});
  sim.until(() => states.includes('inviting'), 61_000);
  b.ask();
  sim.until(() => b.floor === 'talking', 1100);
  assert.equal(states, ['inviting', 'ruling']);
});

test('a router that is stopped hands its group over first, and leaves nothing running', () => {
  const {
    sim,
    callers: [, b, c, d],
  } = gather(ring(4), [1, 2, 3, 4]);
  sim.askInTurn([b, d, c]);
  const { talk, mesh, router } = sim.at(1);
  talk.stop(() => mesh.close());
  sim.until(() => !router.host.busy, 50);
  sim.run(20);
  assert.equal(sim.at(2).floor(), { group: 12, controller: 2, talker: b.id, queue: [d.id, c.id] });
  assert.equal(sim.at(3).mesh.nodes(), [2, 3, 4]);
  expectTurns(sim, b, [d, c], 50);
});

test.run();
