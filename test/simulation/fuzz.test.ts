// One round of each target of `make fuzz`, and proof that it notices each kind of failure.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Random } from '../../src/sim/net/random.ts';
import { PLANTED_SEEDS } from '../fuzz/planted.ts';
import { Site } from '../fuzz/site.ts';
import { commandOf, fuzz, NODE_TARGETS, workerCommand } from '../fuzz/supervise.ts';
import * as phoneTarget from '../fuzz/targets/phone.ts';

const PLANTED = workerCommand('test/fuzz/planted.ts');

for (const target of NODE_TARGETS) {
  test(`a round of ${target} finds nothing`, async () => {
    const { failure, inputs } = await fuzz(commandOf(target), { seed: 1 });
    assert.is(failure, undefined);
    assert.ok(inputs > 500);
  });
}

test('a crash is reported with the seed of its round', async () => {
  const { failure, seed } = await fuzz(PLANTED, { seed: PLANTED_SEEDS.crash - 2, seconds: 60 });
  assert.match(failure, /^crash[^]*Error: planted/);
  assert.is(seed, PLANTED_SEEDS.crash);
});

test('a hang is reported', async () => {
  const { failure, seed } = await fuzz(PLANTED, { seed: PLANTED_SEEDS.hang, hangMs: 1500 });
  assert.equal([failure.split(':')[0], seed], ['hang', PLANTED_SEEDS.hang]);
});

test('growth of the heap is reported with the first seed', async () => {
  const { failure, seed } = await fuzz(PLANTED, { seed: PLANTED_SEEDS.growth, seconds: 60 });
  assert.equal([failure.split(':')[0], seed], ['growth', PLANTED_SEEDS.growth]);
});

test('an exception that the agent swallows is a failure', () => {
  const site = new Site();
  site.agent.access.authenticator.identify = () => assert.unreachable('planted');
  const register = () => site.addPhone().request('REGISTER');
  assert.throws(() => site.duringCall(register), /phone_internal_error was counted.*planted/);
});

test('a call that stops is a failure', () => {
  const site = new Site();
  const killTalkersRouter = () => {
    site.routers[1].crash();
    site.clock.run(1000);
  };
  assert.throws(() => site.duringCall(killTalkersRouter), /the call in progress has stopped/);
});

test('a table that keeps something of each request is a failure', () => {
  const site = new Site();
  const hoard = (site.agent.access.hoard = []);
  site.contexts[0].trace.watch(({ kind }) => kind === 'message' && hoard.push(kind));
  assert.throws(() => phoneTarget.round(new Random(1), site), /^growth/);
});

test.run();
