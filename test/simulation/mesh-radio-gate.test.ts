// A bridged 802.11s mesh that forwards: every router hears every other, but few are in radio range.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { LINK_LIMIT } from '../../src/mesh/link/neighbours.ts';
import { RADIO } from '../../src/sim/net/network.ts';
import { MESH_PORT, SimMesh } from '../support/sim-mesh.ts';

const macOf = (id) => id.toString(16).padStart(12, '0');

function setStations(sim, id, stations) {
  sim.at(id).mesh.setRadios([{ bridge: RADIO, mac: macOf(id), stations: stations?.map(macOf) }]);
}

/** Three routers in a line, as their radios see it. */
function flatLine(options) {
  const everyPair = [
    [1, 2],
    [2, 3],
    [1, 3],
  ];
  const sim = new SimMesh(everyPair, options);
  [[2], [1, 3], [2]].forEach((stations, at) => setStations(sim, at + 1, stations));
  return sim.run(8000);
}

test('only stations become neighbours, and the rest raise no finding', () => {
  const sim = flatLine();
  assert.equal(sim.at(1).neighbourIds(), [2]);
  assert.equal(sim.at(2).neighbourIds(), [1, 3]);
  assert.equal(sim.at(1).mesh.nodes(), [1, 2, 3]);
  assert.ok(sim.at(1).count('mesh_not_station') > 0);
  assert.equal(sim.at(1).mesh.findings(), []);
});

test('neighbours follow the stations as they come and go', () => {
  const sim = flatLine();
  setStations(sim, 1, [3]);
  setStations(sim, 3, [1, 2]);
  assert.equal(sim.at(1).neighbourIds(), []);
  sim.run(5000);
  assert.equal(sim.at(1).neighbourIds(), [3]);
  assert.equal(sim.at(2).neighbourIds(), [3]);
});

test('a radio whose stations cannot be listed lets everyone in', () => {
  const sim = flatLine();
  setStations(sim, 1, undefined);
  setStations(sim, 3, undefined);
  assert.equal(sim.run(5000).at(1).neighbourIds(), [2, 3]);
});

test('a configured peer need not be a station', () => {
  const peerOf = { 1: 3, 3: 1 };
  const peers = (id) =>
    peerOf[id] ? [{ address: `fe80::${peerOf[id]}%${RADIO}`, port: MESH_PORT }] : [];
  const sim = flatLine({ mesh: (id) => ({ peers: peers(id) }) });
  assert.equal(sim.at(1).neighbourIds(), [2, 3]);
});

test('routers out of range take no link slots', () => {
  const last = LINK_LIMIT + 6;
  const others = Array.from({ length: last - 1 }, (_, at) => at + 2);
  const sim = new SimMesh(others.map((id) => [1, id]));
  setStations(sim, 1, [last]);
  for (const id of others) setStations(sim, id, [1]);
  assert.equal(sim.run(4000).at(1).neighbourIds(), [last]);
  assert.is(sim.at(1).count('mesh_too_many_links'), 0);
});

test.run();
