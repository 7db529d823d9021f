import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { MESSAGE_LIMIT_BYTES } from '../../src/mesh/messaging/messenger.ts';
import { Lane } from '../../src/mesh/wire.ts';
import { lanesOf, line, ring, SimMesh } from '../support/sim-mesh.ts';

const BAD_PATH = { loss: 0.3, duplication: 0.2, jitterMs: 40 };
const FUTURE_KIND = 200;
const FUTURE_SERVICE = 99;

test('group state reaches everyone through loss, duplication and reordering', () => {
  const sim = new SimMesh(ring(7), { path: BAD_PATH }).run(20_000);
  for (let group = 1000; group < 1300; group++) sim.at(1).mesh.join(group);
  sim.at(5).mesh.join(1299);
  sim.at(1).mesh.leave(1000);
  sim.run(3000);
  for (const { mesh } of sim.nodes) {
    assert.equal(
      [1000, 1001, 1299].map((group) => mesh.members(group)),
      [[], [1], [1, 5]],
    );
  }
});

test('a settled mesh sends nothing but hellos', () => {
  const sim = new SimMesh(ring(4)).run(5000);
  const captured = sim.capture();
  sim.run(120_000);
  assert.equal(lanesOf(captured), [Lane.hello]);
});

test('a lone change leaves at once, and a storm of them shares segments', () => {
  const sim = new SimMesh(line(2)).run(5000);
  const isKnown = (group) => sim.at(2).mesh.members(group).length === 1;
  sim.at(1).mesh.join(1);
  sim.until(() => isKnown(1), 1);
  sim.run(1000);

  const captured = sim.capture();
  for (let group = 2; group <= 500; group++) {
    sim.run(2).at(1).mesh.join(group);
  }
  sim.until(() => isKnown(500), 50);
  const sent = captured.filter(({ from }) => from === 1).length;
  assert.ok(sent < 80, `${sent} datagrams`);

  sim.run(100).at(1).mesh.join(501);
  sim.until(() => isKnown(501), 1);
});

test('what changed on either side of a split is known on both after the merge', () => {
  const sim = new SimMesh(line(4)).run(1000);
  sim.at(1).mesh.join(7);
  sim.run(100).setLoss(2, 3, 1);
  sim.run(5000);
  assert.equal(sim.at(4).mesh.members(7), []);
  sim.at(1).mesh.leave(7);
  sim.at(1).mesh.join(8);
  sim.at(4).mesh.join(8);
  sim.run(1000).setLoss(2, 3, 0);
  sim.run(1200);
  for (const { mesh } of sim.nodes) assert.equal([mesh.members(7), mesh.members(8)], [[], [1, 4]]);
});

test('a router that restarts jumps past its old records, and withdraws those it has no more', () => {
  const sim = new SimMesh(line(3)).run(1000);
  for (let group = 1; group <= 200; group++) sim.at(1).mesh.join(group);
  sim.run(500);
  sim.at(1).start();
  sim.at(1).mesh.join(500);
  sim.run(1500);
  const { mesh } = sim.at(3);
  assert.equal(
    [1, 200, 500].map((group) => mesh.members(group)),
    [[], [], [1]],
  );
  assert.is(sim.at(1).mesh.id, 1);
});

test('a long-lost router is forgotten, and is learnt again when it returns', () => {
  const sim = new SimMesh(line(4)).run(1000);
  sim.at(4).mesh.join(7);
  sim.run(100).setLoss(2, 3, 1);
  sim.run(700_000);
  assert.is(sim.at(1).mesh.router(4), undefined);
  sim.setLoss(2, 3, 0);
  sim.until(() => sim.at(1).mesh.members(7).length === 1, 2000);
});

test('records held from before a split reach a router that joined during it', () => {
  const sim = new SimMesh(line(4)).run(1000);
  sim.at(1).crash();
  sim.at(4).mesh.join(7);
  sim.run(100).setLoss(2, 3, 1);
  sim.run(90_000).at(1).start();
  sim.run(5000).setLoss(2, 3, 0);
  sim.until(() => sim.at(1).mesh.members(7).length === 1, 2000);
});

test('messages arrive once each over bad links, the longest included, and within the MTU', () => {
  const sim = new SimMesh(line(5), { path: BAD_PATH }).run(20_000);
  const captured = sim.capture();
  const received = [];
  sim
    .at(5)
    .mesh.messenger.serve(FUTURE_SERVICE, (origin, payload) =>
      received.push([origin, Uint8Array.from(payload)]),
    );
  const lengths = [0, 1, 1100, 1101, MESSAGE_LIMIT_BYTES];
  const payloads = lengths.map((length) => sim.network.random.bytes(length));
  for (const payload of payloads) sim.at(1).mesh.messenger.send(5, FUTURE_SERVICE, payload);
  sim.run(5000);
  received.sort((a, b) => a[1].length - b[1].length);
  assert.equal(
    received,
    payloads.map((payload) => [1, payload]),
  );
  assert.ok(captured.every(({ bytes }) => bytes.length + 48 <= 1280));
});

test('a message to a group reaches its members only', () => {
  const sim = new SimMesh(ring(6)).run(1000);
  const reached = [];
  for (const { mesh } of sim.nodes) {
    mesh.messenger.serve(FUTURE_SERVICE, () => reached.push(mesh.id));
  }
  for (const id of [1, 3, 4]) sim.at(id).mesh.join(7);
  sim.run(100).at(1).mesh.messenger.multicast(7, FUTURE_SERVICE, new Uint8Array(1));
  sim.run(100);
  assert.equal(reached, [1, 3, 4]);
});

test('records and messages of a newer release cross an older router', () => {
  const sim = new SimMesh(line(3)).run(1000);
  const seen = [];
  sim
    .at(3)
    .mesh.watch(FUTURE_KIND, (origin, slot, record) => seen.push([origin, slot, record.value]));
  sim.at(1).mesh.publish(FUTURE_KIND, 9, new Uint8Array(1100).fill(7));
  sim.at(1).mesh.messenger.send(2, FUTURE_SERVICE, new Uint8Array(3));
  sim.run(100);
  assert.equal(seen, [[1, 9, new Uint8Array(1100).fill(7)]]);
  assert.is(sim.at(2).count('mesh_unknown_type'), 1);
});

for (const [where, duplicate] of [
  ['side by side', 2],
  ['with a neighbour in common', 3],
  ['far apart', 5],
]) {
  test(`two routers with one id, ${where}, are reported and stop fighting`, () => {
    for (let seed = 1; seed <= 5; seed++) {
      const sim = new SimMesh(line(5), {
        seed,
        mesh: (id) => (id === duplicate ? { nodeId: 1 } : {}),
      });
      const talker = sim.caller('talker', 1);
      const listener = sim.caller('listener', duplicate);
      sim.run(10_000);
      const captured = sim.capture();
      sim.run(10_000);
      assert.equal(lanesOf(captured), [Lane.hello]);
      for (const { mesh } of sim.nodes) {
        assert.is(mesh.nodes().length, 5);
        assert.match(mesh.findings()[0].problem, 'two routers have node id 1');
      }
      talker.ask();
      sim.until(() => listener.heard.length > 0, 500);
      const homes = [talker, listener].map(({ id }) => sim.at(4).talk.directory.get(id).node);
      assert.equal(homes, [sim.at(1).mesh.id, sim.at(duplicate).mesh.id]);
    }
  });
}

test('a reload that changes the node id keeps the talker talking', () => {
  const sim = new SimMesh(line(3)).run(1000);
  const talker = sim.caller('talker', 1);
  const listener = sim.caller('listener', 3);
  sim.run(500);
  talker.ask();
  sim.run(500).at(1).reconfigure({ nodeId: 0xfffffffe });
  listener.heard = [];
  sim.run(3000);
  assert.equal(sim.at(3).mesh.nodes(), [2, 3, 0xfffffffe]);
  assert.equal(talker.events, ['granted']);
  assert.ok(listener.heard.length > 140);
});

test.run();
