import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Body, Lane } from '../../src/mesh/wire.ts';
import { KEY, lanesOf, line, SimMesh } from '../support/sim-mesh.ts';

const OTHER_KEY = new Uint8Array(32).fill(2);

const drops = (node) => {
  const counts = Object.values(node.context.counters.snapshot());
  return counts.reduce((sum, count) => sum + count, 0);
};

/** Router 1 talks to router 2. Returns all that router 1 sent there, from its first hello on. */
function recordTalk(options) {
  const sim = new SimMesh([...line(3), [1, 3]], options);
  const captured = sim.capture();
  const talker = sim.caller('talker', 1);
  const listener = sim.caller('listener', 2);
  sim.run(1500);
  talker.ask();
  sim.run(1000);
  talker.release();
  sim.run(2000);
  assert.ok(listener.heard.length > 40);
  const sent = captured.filter(({ from, to }) => from === 1 && to === 2);
  return { sim, listener, datagrams: sent.map(({ datagram }) => datagram) };
}

test('a router with another key gets no link, and is counted', () => {
  const sim = new SimMesh(line(2), { mesh: (id) => (id === 2 ? { keys: [OTHER_KEY] } : {}) });
  const captured = sim.capture();
  sim.run(5000);
  assert.equal(sim.at(1).mesh.nodes(), [1]);
  assert.ok(sim.at(1).count('mesh_bad_key') >= 5);
  assert.equal(lanesOf(captured), [Lane.hello], 'it is not even answered');
});

test('names and voice are hidden, unless encryption is off at the sender', () => {
  const shows = (options) =>
    recordTalk(options).datagrams.some(({ bytes }) => Buffer.from(bytes).includes('talker'));
  assert.is(shows({}), false);
  assert.is(shows({ mesh: (id) => ({ encrypt: id !== 1 }) }), true);
});

test('no nonce is used twice, by any router or across a restart', () => {
  const sim = new SimMesh(line(2));
  const captured = sim.capture();
  sim.run(5000).at(1).start();
  sim.run(5000);
  const nonces = captured.map(({ bytes }) => bytes.slice(21, 33).join());
  assert.equal(lanesOf(captured).sort(), [Lane.hello, Lane.control, Lane.voice]);
  assert.is(new Set(nonces).size, nonces.length);
});

test('replayed datagrams change nothing and are counted, wherever they claim to come from', () => {
  const { sim, listener, datagrams } = recordTalk();
  const victim = sim.at(2);
  const { host } = victim.router;
  const heard = listener.heard.length;
  for (const from of [datagrams[0].from, host.endpoint('10.9.9.9', 1)]) {
    const before = victim.count('mesh_replay');
    for (const datagram of datagrams) host.deliver({ ...datagram, from });
    assert.is(victim.count('mesh_replay') - before, datagrams.length);
  }
  sim.run(100);
  assert.is(listener.heard.length, heard);
  assert.is(victim.floor().talker, 0);
  assert.equal(victim.neighbourIds(), [1, 3]);
});

test('a datagram for one neighbour is no good at another', () => {
  const { sim, datagrams } = recordTalk();
  const unicast = datagrams.filter(({ bytes }) => bytes[3] !== Lane.hello);
  for (const datagram of unicast) sim.at(3).router.host.deliver(datagram);
  assert.is(sim.at(3).count('mesh_wrong_receiver'), unicast.length);
});

for (const senderAlive of [true, false]) {
  test(`a replay after the receiver reboots changes nothing (sender alive: ${senderAlive})`, () => {
    const { sim, datagrams } = recordTalk();
    sim.at(3).crash();
    if (!senderAlive) sim.at(1).crash();
    const victim = sim.at(2);
    victim.start();
    const newcomer = sim.run(0).caller('newcomer', 2);
    for (const datagram of datagrams) {
      victim.router.host.deliver(datagram);
      sim.run(20);
    }
    assert.equal(newcomer.heard, []);
    assert.equal(victim.mesh.nodes(), senderAlive ? [1, 2] : [2]);
    assert.ok(victim.count('mesh_unverified') + victim.count('mesh_replay') >= datagrams.length);
  });
}

for (const encrypt of [true, false]) {
  test(`any flipped bit or cut is dropped and counted (encrypt: ${encrypt})`, () => {
    const sim = new SimMesh(line(2), { mesh: () => ({ encrypt }) }).run(1500);
    sim.path(1, 2).loss = 1;
    const captured = sim.capture();
    sim.until(() => captured.some(({ from }) => from === 1), 2000);
    const { datagram } = captured.find(({ from }) => from === 1);
    const victim = sim.at(2);
    const dropsOf = (bytes) => {
      const before = drops(victim);
      victim.router.host.deliver({ ...datagram, bytes });
      return drops(victim) - before;
    };
    for (let bit = 0; bit < datagram.bytes.length * 8; bit++) {
      const bytes = datagram.bytes.slice();
      bytes[bit >> 3] ^= 1 << (bit & 7);
      assert.is(dropsOf(bytes), 1, `bit ${bit}`);
      assert.is(dropsOf(datagram.bytes.slice(0, bit >> 3)), 1, `length ${bit >> 3}`);
    }
    assert.ok(victim.count('mesh_forged') > 0);
    assert.is(dropsOf(datagram.bytes), 0, 'the real one is still accepted');
  });
}

test('a site changes its key in three steps without losing a frame', () => {
  const sim = new SimMesh(line(3)).run(1000);
  const talker = sim.caller('talker', 1);
  const listener = sim.caller('listener', 3);
  sim.run(500);
  talker.ask();
  for (const keys of [[KEY, OTHER_KEY], [OTHER_KEY, KEY], [OTHER_KEY]]) {
    for (const id of [1, 2, 3]) sim.run(1510).at(id).reconfigure({ keys });
  }
  sim.run(1000);
  assert.equal([listener.longestGapMs(talker), listener.shareHeardOf(talker)], [20, 1]);
});

/** Sends a body from router 1 to router 2 under the right key, as a newer or broken agent might. */
function sendAsInsider(sim, body) {
  const link = sim.at(1).mesh.routes.bestLinks.get(2);
  link.sendBytes(Lane.control, body, 0, body.length);
}

test('unknown fields beside known ones are skipped', () => {
  const sim = new SimMesh(line(2)).run(1000);
  const futureField = [0xfa, 0x07, 2, 1, 2];
  sendAsInsider(sim, Uint8Array.from(futureField));
  sim.run(10);
  assert.is(sim.at(2).count('mesh_malformed'), 0);
  sendAsInsider(sim, Uint8Array.from([...futureField, ...Body.encode({ goodbye: true }).finish()]));
  sim.run(2);
  assert.equal(sim.at(2).neighbourIds(), []);
});

test('an authentic but mangled body never throws', () => {
  const { sim, datagrams } = recordTalk({ mesh: () => ({ encrypt: false }) });
  const bodies = datagrams.map(({ bytes }) => bytes.slice(36, -18));
  const edit = fc.tuple(fc.nat(120), fc.nat(255));
  const mangled = fc.tuple(fc.constantFrom(...bodies), fc.array(edit, { maxLength: 4 }), fc.nat());
  fc.assert(
    fc.property(mangled, ([body, edits, segmentId]) => {
      const bytes = body.slice();
      // A new id gets a segment past the check for duplicates.
      if (bytes[0] === 0x3a) bytes.set([segmentId >> 8, segmentId], bytes[1] < 128 ? 3 : 4);
      for (const [at, value] of edits) bytes[at % bytes.length] = value;
      sim.until(() => sim.at(1).neighbourIds().includes(2), 30_000);
      sendAsInsider(sim, bytes);
      sim.run(5);
    }),
    { seed: 1, numRuns: 3000 },
  );
  assert.ok(sim.at(2).count('mesh_malformed') > 0);
  assert.ok(sim.at(2).count('voice_malformed') > 0);
});

test("a hello that was lost, sent again from another neighbour's address, harms no link", () => {
  const sim = new SimMesh(line(3)).run(1500);
  const captured = sim.capture();
  const helloFrom = (id) =>
    captured.find(({ from, bytes }) => from === id && bytes[3] === Lane.hello);
  sim.path(1, 2).loss = 1;
  sim.until(() => helloFrom(1), 2000);
  sim.path(1, 2).loss = 0;
  const victim = sim.run(5000).at(2);
  const before = victim.count('mesh_unverified');
  victim.router.host.deliver({ ...helloFrom(1).datagram, from: helloFrom(3).datagram.from });
  assert.is(victim.count('mesh_unverified'), before + 1);
  assert.not.ok(sim.clock.runUntil(() => victim.neighbourIds().length < 2, 2000));
});

test.run();
