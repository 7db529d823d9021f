import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SCAN_LIMIT } from '../../src/talk/api.ts';
import { POOL_PAGES } from '../../src/talk/listening/recorder.ts';
import { SILENCE } from '../support/frames.ts';
import { line, SimMesh } from '../support/sim-mesh.ts';

/** `scanner` is at home in group 12 and listens to 13 and 14, where the others are. */
function scanning(options) {
  const sim = new SimMesh(line(3), options).run(1000);
  const scanner = sim.caller('scanner', 1);
  const [home, second, third] = [12, 13, 14].map((group) => sim.caller(`in${group}`, 3, group));
  scanner.participant.scan(13, true);
  scanner.participant.scan(14, true);
  return { sim: sim.run(500), scanner, home, second, third };
}

function talk(sim, caller, durationMs) {
  sim.askInTurn([caller]);
  sim.run(durationMs);
  caller.release();
  sim.run(100);
}

test('a scanner hears one talker: an emergency first, then its home group, then who came first', () => {
  const { sim, scanner, home, second, third } = scanning();
  const steps = [
    () => second.ask(),
    () => third.ask(),
    () => home.ask(),
    () => third.ask({ status: 'emergency' }),
    () => third.release(),
    () => home.release(),
  ];
  for (const step of steps) {
    step();
    sim.run(300);
  }
  assert.equal(scanner.talkers(), [second.id, home.id, third.id, home.id, second.id]);
  assert.ok(scanner.longestGapMs(second) <= 40);
});

test('a scanner talks at home only, and hears no other group meanwhile', () => {
  const { sim, scanner, home, second, third } = scanning();
  sim.askInTurn([scanner]);
  sim.run(10).askInTurn([second]);
  sim.run(300);
  assert.equal([home.talkers(), third.talkers(), scanner.talkers()], [[scanner.id], [], []]);
});

test('scanning moves with the phone, stops when asked, and has a limit', () => {
  const { sim, scanner, second } = scanning();
  scanner.roamTo(sim.at(2));
  talk(sim.run(100), second, 200);
  assert.equal([scanner.talkers(), scanner.shareHeardOf(second)], [[second.id, SILENCE], 1]);
  scanner.participant.scan(13, false);
  scanner.heard = [];
  talk(sim, second, 200);
  assert.equal(scanner.heard, []);
  for (let group = 100; group < 120; group++) scanner.participant.scan(group, true);
  assert.is(scanner.participant.scanned.length, SCAN_LIMIT);
});

test('replay gives the last transmission again, and live speech interrupts it', () => {
  const { sim, scanner, home, second } = scanning();
  assert.is(scanner.participant.replay(), false);
  talk(sim, home, 300);
  scanner.heard = [];
  talk(sim, second, 1000);
  const numbers = () => scanner.heard.splice(0).map((frame) => frame.number);
  assert.is(scanner.shareHeardOf(second), 1);
  const live = numbers();
  assert.is(scanner.participant.replay(), true);
  sim.run(1100);
  assert.equal(numbers(), live);

  scanner.participant.replay();
  talk(sim.run(200), home, 200);
  sim.run(1000);
  assert.equal(scanner.talkers(), [0, home.id, SILENCE]);
});

test('replay is refused while someone talks, as its first frame would land in their speech', () => {
  const { sim, scanner, home, second } = scanning();
  talk(sim, second, 1000);
  home.participant.ask();
  sim.run(300);
  assert.equal([scanner.participant.replay(), scanner.talkers().at(-1)], [false, home.id]);
  home.release();
  sim.run(1000);
  assert.is(scanner.participant.replay(), true);
});

test('recordings stay within their pool, keeping the newest and the end of a long one', () => {
  const sim = new SimMesh([], { talk: { defaultRules: { maxTalkMs: 600_000, queueLimit: 1 } } });
  const callers = [1, 2, 3].map((group) => sim.caller(`in${group}`, 1, group));
  for (const caller of callers) talk(sim, caller, 100_000);
  assert.is(sim.at(1).talk.floors.deps.recorder.pagesMade, POOL_PAGES);
  assert.equal(
    callers.map((caller) => caller.participant.replay()),
    [false, true, true],
  );
  const lastSpoken = callers[2].sent - 6;
  sim.run(70_000);
  const { heard } = callers[2];
  assert.is(heard.at(-1).number, lastSpoken);
  assert.ok(heard.length > 2900 && heard.length < 3100, `${heard.length} frames`);
});

test('a talker learns whether anyone takes its voice', () => {
  const { sim, scanner, home } = scanning();
  const poll = (accepts, laterAccepts = accepts) => {
    const answers = [];
    scanner.accepts = accepts;
    sim.run(600).askInTurn([home]);
    home.participant.pollListeners((heard) => answers.push(heard));
    sim.run(200);
    const early = [...answers];
    scanner.accepts = laterAccepts;
    sim.run(5000);
    home.release();
    return [early, answers];
  };
  assert.equal(poll('yes'), [[true], [true]]);
  assert.equal(poll('no'), [[false], [false]]);
  assert.equal(poll('unsure', 'yes'), [[], [true]]);
  assert.equal(poll('unsure'), [[], [false]]);
  scanner.participant.close();
  assert.equal(poll('yes'), [[false], [false]]);
});

test.run();
