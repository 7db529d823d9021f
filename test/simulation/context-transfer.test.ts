import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ring, SimMesh } from '../support/sim-mesh.ts';

/** A ring of six. `talker` at router 3 has the floor; `first`, there too, and `second` wait. */
function busyRing(options) {
  const sim = new SimMesh(ring(6), options).run(1000);
  const listener = sim.caller('listener', 1);
  sim.run(100);
  const [talker, first, second] = [
    sim.caller('talker', 3),
    sim.caller('first', 3),
    sim.caller('second', 5),
  ];
  sim.run(200).askInTurn([talker, first, second]);
  sim.run(500);
  return { sim, listener, talker, first, second };
}

const whereabouts = (node) =>
  Object.fromEntries(node.talk.directory.all().map(({ record, node }) => [record.user, node]));

for (const target of [4, 6]) {
  for (const crash of [false, true]) {
    test(`floor and place move to router ${target} (old router crashed: ${crash})`, () => {
      const { sim, listener, talker, first, second } = busyRing();
      if (crash) sim.at(3).crash();
      talker.roamTo(sim.at(target));
      first.roamTo(sim.at(target));
      sim.run(3000);

      assert.equal(
        [talker.events, first.events],
        [['granted'], ['queued']].map((events) => (crash ? events : [...events, 'left:3'])),
      );
      assert.equal(sim.at(1).floor().queue, [first.id, second.id]);
      assert.equal(listener.talkers(), [talker.id]);
      const gapMs = listener.longestGapMs(talker);
      assert.ok(gapMs <= (crash ? 500 : 60), `${gapMs} ms`);
      assert.equal(whereabouts(sim.at(2)), {
        listener: 1,
        second: 5,
        talker: target,
        first: target,
      });
    });
  }
}

test('the talk limit counts the time at both routers', () => {
  const { sim, talker } = busyRing();
  sim.run(30_000);
  talker.roamTo(sim.at(4));
  sim.run(28_000);
  assert.is(talker.floor, 'talking');
  sim.run(1500);
  assert.equal(talker.events, ['granted', 'left:3', 'warning', 'lost:max-talk']);
});

test('a waiting phone that turns up long after its router died still has its place', () => {
  const sim = new SimMesh(ring(4)).run(1000);
  const [a, b, c] = [sim.caller('a', 1), sim.caller('b', 3), sim.caller('c', 2)];
  sim.run(200).askInTurn([a, b, c]);
  sim.run(200).at(3).crash();
  sim.run(20_000);
  assert.equal(
    sim
      .at(4)
      .talk.sought()
      .map(({ id, nearby }) => [id, nearby]),
    [[b.id, true]],
  );
  assert.is(sim.at(1).talk.sought()[0].nearby, false);
  b.roamTo(sim.at(4));
  sim.run(100);
  assert.equal(sim.at(1).floor().queue, [b.id, c.id]);
  assert.equal(sim.at(1).talk.sought(), []);
});

for (const [name, act] of [
  ['release', (caller) => caller.release()],
  ['hang-up', (caller) => caller.participant.close()],
]) {
  test(`a ${name} in the very packet that moves the talker frees the floor at once`, () => {
    const { sim, talker, first } = busyRing();
    talker.roamTo(sim.at(4));
    act(talker);
    sim.until(() => first.floor === 'talking', 50);
    sim.run(5000);
    assert.equal(talker.events, ['granted', 'left:3']);
    assert.equal(first.events, ['queued', 'granted']);
  });
}

test('of two routers that take over at once the lower id wins, and the other can win it back', () => {
  const { sim, talker } = busyRing();
  talker.roamTo(sim.at(2));
  talker.roamTo(sim.at(4));
  sim.run(100);
  assert.is(whereabouts(sim.at(6)).talker, 2);
  talker.roamTo(sim.at(4));
  sim.run(100);
  assert.is(whereabouts(sim.at(6)).talker, 4);
  assert.is(talker.floor, 'talking');
});

test('a router that restarts gets its phones back, but not one that has moved or hung up', () => {
  const { sim, talker, first, second } = busyRing();
  const gone = sim.caller('gone', 3);
  sim.run(100);
  gone.participant.close();
  sim.run(100).at(3).crash();
  talker.roamTo(sim.at(2));
  sim.run(8000).at(3).start();
  sim.run(2000);
  assert.equal(whereabouts(sim.at(6)), { listener: 1, second: 5, talker: 2, first: 3 });
  assert.equal(sim.at(1).floor().queue, [first.id, second.id]);
  talker.release();
  sim.until(() => first.floor === 'talking', 50);
});

test('a call that ended at its new router is not sought for its dead old one', () => {
  const { sim, talker, first } = busyRing();
  sim.at(3).crash();
  talker.roamTo(sim.at(4));
  sim.run(5000);
  talker.participant.close();
  sim.run(100);
  assert.equal(
    sim
      .at(2)
      .talk.sought()
      .map(({ id }) => id),
    [first.id],
  );
  assert.is(sim.at(2).talk.find('talker'), undefined);
});

test('a former neighbour does not trust the copy that it was left with', () => {
  const { sim, first } = busyRing();
  sim.setLoss(3, 4, 1);
  sim.run(12_000);
  first.participant.join(13);
  sim.run(100);
  first.roamTo(sim.at(4));
  sim.until(() => first.node === sim.at(4), 100);
  assert.is(first.participant.group, 13);
});

test('a phone that its router misses is sought until it is found again', () => {
  const { sim, second } = busyRing();
  second.participant.setMissing(true);
  assert.equal(
    sim
      .run(50)
      .at(2)
      .talk.sought()
      .map(({ id }) => id),
    [second.id],
  );
  second.participant.setMissing(false);
  assert.equal(sim.run(50).at(2).talk.sought(), []);
});

/** `second` crosses a split from router 5 to router 4, which takes it over. */
function crossSplit() {
  const { sim, second } = busyRing();
  const atHome = second.participant;
  const setSplit = (loss) => {
    sim.setLoss(4, 5, loss);
    sim.setLoss(6, 1, loss);
    sim.run(3000);
  };
  setSplit(1);
  second.roamTo(sim.at(4));
  return { sim, second, atHome, mend: () => setSplit(0) };
}

for (const givenUp of [false, true]) {
  test(`a phone that crossed a split and came back keeps its call (given up there: ${givenUp})`, () => {
    const { sim, second, atHome, mend } = crossSplit();
    second.participant.setMissing(true);
    if (givenUp) second.participant.close();
    atHome.join(14);
    mend();
    assert.equal([whereabouts(sim.at(2)).second, atHome.group], [5, 14]);
  });
}

test('a router that gave a phone up during a split takes it back after the merge', () => {
  const { sim, second, atHome, mend } = crossSplit();
  atHome.close();
  mend();
  second.roamTo(sim.at(5));
  assert.is(whereabouts(sim.run(100).at(2)).second, 5);
});

test('an old copy of a talker opens no microphone, and the user is told', () => {
  const { sim, talker } = busyRing();
  sim.setLoss(2, 3, 1);
  sim.setLoss(3, 4, 1);
  sim.run(2000);
  talker.release();
  sim.run(8000);
  talker.roamTo(sim.at(4));
  sim.run(1000);
  assert.equal([talker.floor, talker.events], ['idle', ['granted', 'refused:no-answer']]);
});

test('a restarted neighbour gets its own call, and a copy of each of 600 large ones', () => {
  const sim = new SimMesh([[1, 2]]).run(1000);
  const own = sim.caller('own', 2);
  const events = { onFloor() {}, onVoice() {}, onMovedAway() {} };
  const ids = Array.from({ length: 600 }, (_, index) => {
    const profile = { user: `u${index}`, address: '', aliases: [] };
    const participant = sim.run(2).at(1).talk.admit(profile, events);
    participant.share(profile, new Uint8Array(1200));
    return participant.id;
  });
  sim.run(1000).at(2).start();
  sim.run(3000);
  assert.is(sim.at(1).talk.directory.get(own.id).node, 2);
  assert.ok(ids.every((id) => sim.at(2).talk.transfer.cache.fresh(id)));
});

test.run();
