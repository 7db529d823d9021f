// MCPTT devices in `meshptt sim`.
import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { figures } from '../../src/sim/report/summary.ts';
import { event, prepare, section } from '../support/scenarios.ts';

const MESH = section('mesh', { topology: 'line', routers: 2 });
const LINK = section('mcptt', { group: 12, router: 1 });
const DEVICE = section('device', { name: 'engine', group: 12 });

test('in the shipped scenario all take turns, and each emergency cuts in', () => {
  const simulation = prepare(readFileSync('scenarios/mcptt.scenario', 'utf8'));
  const [talkers, ladderStates] = [[], []];
  simulation.world.observers.push({
    onTrace: (_router, { machine, to, user }) =>
      machine === 'Floor' && to === 'talking' && talkers.push(user.replace(/^sip:|@.*/g, '')),
    onDeviceTrace: (name, { machine, to }) =>
      name === 'ladder' && machine === 'McpttFloor' && ladderStates.push(to),
  });
  simulation.run();
  assert.equal(simulation.results.violations, []);
  assert.is(talkers.join(' '), 'engine base ladder base engine ladder base base');
  assert.match(ladderStates.join(' '), /queued has-permission.*has-permission pending-granted/);
  const rows = Object.fromEntries(figures(simulation));
  assert.is(rows['device turns'], '4 granted, 1 queued, 0 refused, 1 cut short');
  // Devices talk for 4 + 4 + 4 + 1 s, and each of the two hears the phone for 4 + 2 + 4 s.
  const [byPhones, byDevices] = rows['bridged speech'].match(/[\d.]+/g).map(Number);
  assert.ok(byPhones > 12 && byPhones < 13.5 && byDevices > 19, rows['bridged speech']);
});

test('a gateway that restarts rejoins the link, where a device talks by habit', () => {
  const simulation = prepare(
    section('scenario', { duration: 25, cipher: 'checksum' }),
    ...[MESH, LINK, section('device', { name: 'engine', group: 12, pause: 1, talk: 2 })],
    section('phone', { name: 'base', group: 12, router: 2 }),
    event(8, 'restart', { router: 1 }),
  );
  const { clock, mcptt } = simulation.world;
  let heardEarlierMs;
  clock.after(15_000, () => (heardEarlierMs = mcptt.heardByPhonesMs));
  assert.equal(simulation.run().results.violations, []);
  assert.ok(mcptt.heardByPhonesMs - heardEarlierMs > 5000);
});

test("a device's alert reaches every router, until it is cancelled", () => {
  const simulation = prepare(
    section('scenario', { duration: 15, cipher: 'checksum' }),
    ...[MESH, LINK, DEVICE, section('phone', { name: 'base', group: 12, router: 2 })],
    event(8, 'alert', { device: 'engine' }),
    event(12, 'cancel', { device: 'engine' }),
  );
  const { clock, routers } = simulation.world;
  const counts = [];
  for (const atMs of [11_000, 14_000]) {
    clock.after(atMs, () => counts.push(...routers.map(({ alerts }) => alerts.size)));
  }
  assert.equal(simulation.run().results.violations, []);
  assert.equal(counts, [1, 1, 0, 0]);
});

test('mistakes about links and devices are named', () => {
  for (const [sections, problem] of [
    [[DEVICE], /a group that has an mcptt section/],
    [[LINK, LINK], /group 12 has two mcptt sections/],
    [[LINK, section('mcptt', { group: 13, router: 1 })], /router 1 is on another MCPTT link/],
    [[LINK, DEVICE, DEVICE], /two phones or devices are named 'engine'/],
    [[LINK, DEVICE, event(1, 'push', { device: 'x' })], /the name of a device, such as engine/],
    [[LINK, DEVICE, event(1, 'roam', { device: 'engine' })], /one of push, release, emergency/],
  ]) {
    assert.throws(() => prepare(MESH, ...sections), problem);
  }
});

test.run();
