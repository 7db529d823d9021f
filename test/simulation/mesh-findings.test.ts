// What the mesh tells `doctor` and `status`, and that it falls quiet once the fault is put right.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { KEY, SimMesh, line, ring } from '../support/sim-mesh.ts';

const OTHER_KEY = new Uint8Array(32).fill(2);

const codes = (sim, id) =>
  sim
    .at(id)
    .mesh.findings()
    .map(({ code }) => code);

test('a sound mesh has no findings, while it forms or under loss', () => {
  const sim = new SimMesh(ring(4), { path: { loss: 0.2 } });
  for (let second = 0; second < 60; second++) assert.equal(codes(sim.run(1000), 1), []);
  assert.equal(sim.at(1).mesh.nodes(), [1, 2, 3, 4]);
});

test('a neighbour with another key is named by its address', () => {
  const sim = new SimMesh(line(2), { mesh: (id) => (id === 2 ? { keys: [OTHER_KEY] } : {}) });
  assert.equal(codes(sim.run(3000), 1), ['other_key']);
  assert.match(sim.at(1).mesh.findings()[0].problem, 'fe80::2%mesh0');
  sim.at(2).reconfigure({ keys: [KEY] });
  assert.equal(codes(sim.run(12_000), 1), []);
});

test('a crowd with another key makes a bounded list', () => {
  const star = Array.from({ length: 30 }, (_, at) => [1, at + 2]);
  const sim = new SimMesh(star, { mesh: (id) => (id === 1 ? { keys: [OTHER_KEY] } : {}) });
  assert.is(codes(sim.run(3000), 1).length, 16);
});

for (const [when, upForMs] of [
  ['from the start', 0],
  ['after it was up', 5000],
]) {
  test(`a link that is one-way ${when} shows at the end that hears`, () => {
    const sim = new SimMesh(line(2));
    if (upForMs > 0) sim.run(upForMs);
    sim.path(1, 2).loss = 1;
    assert.equal(codes(sim.run(15_000), 1), ['one_way_link']);
    assert.equal(codes(sim, 2), []);
    sim.path(1, 2).loss = 0;
    assert.equal(codes(sim.run(4000), 1), []);
  });
}

test('a neighbour that dies is no one-way link', () => {
  const sim = new SimMesh(line(2)).run(5000);
  assert.equal(sim.at(1).neighbourIds(), [2]);
  sim.at(2).crash();
  for (let second = 0; second < 15; second++) assert.equal(codes(sim.run(1000), 1), []);
});

test('a mesh interface that is absent, or none at all, is reported', () => {
  const sim = new SimMesh(line(2), { mesh: (id) => ({ interfaces: id === 1 ? ['mesh9'] : [] }) });
  assert.equal(codes(sim.run(3000), 1), ['mesh_interface_down']);
  assert.equal(codes(sim, 2), ['no_mesh_interface']);
});

test('users that differ are reported, but not across a change of key', () => {
  const sim = new SimMesh(line(3), { mesh: (id) => ({ rosterHash: id === 3 ? 9 : 7 }) }).run(5000);
  assert.equal(codes(sim, 1), ['users_differ']);
  assert.match(sim.at(1).mesh.findings()[0].problem, /on router3 \(node 3\)$/);
  for (const node of sim.nodes) node.reconfigure({ keys: [KEY, OTHER_KEY], rosterHash: 7 });
  assert.equal(codes(sim.run(1000), 1), []);
  sim.at(3).reconfigure({ keys: [OTHER_KEY, KEY], rosterHash: 8 });
  assert.equal(codes(sim.run(3000), 1), []);
  assert.equal(codes(sim, 3), []);
});

test.run();
