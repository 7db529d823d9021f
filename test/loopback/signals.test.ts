import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { test } from 'uvu';
import { NODE_AGENT, loopbackOptions, startAgent, stopAgents } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { closePhones, hears, startTalk } from '../support/loopback-call.ts';

const newKey = () => randomBytes(32).toString('hex');

test.after.each(() => (closePhones(), stopAgents()));

test('SIGHUP applies a good config and refuses a bad one, and the talk goes on', async () => {
  const agent = await startAgent({ options: { ...(await loopbackOptions()), name: 'before' } });
  const { id } = (await agent.status()).node;
  const { bob } = await startTalk(agent);

  agent.configure({ name: 'after', max_tlak: 5 });
  assert.match(await agent.reload(), /keeping the old config: .*did you mean 'max_talk'/);
  const { node, warnings } = JSON.parse((await agent.run('status', '--json')).stdout);
  assert.is(node.name, 'before');
  assert.match(warnings.join(), /not reloaded/);

  const { control_socket } = agent.options;
  agent.configure({ max_tlak: undefined, control_socket: `${agent.directory}/absent/x.sock` });
  assert.match(await agent.reload(), /keeping the old config: cannot make control socket/);

  agent.configure({ control_socket: `${agent.directory}/moved.sock` });
  assert.is(await agent.reload(), 'reloaded the config');
  const status = await agent.status();
  assert.equal(status.node, { id, name: 'after' });
  assert.not.match(status.warnings.join(), /not reloaded/);
  assert.not.ok(existsSync(control_socket));
  await hears(bob, 1);
});

test('the key changes in three steps while someone talks', async () => {
  const [oldKey, nextKey] = [newKey(), newKey()];
  const ends = [await loopbackOptions(), await loopbackOptions()];
  const agents = await Promise.all(
    ends.map((own, at) => {
      const peer = [`127.0.0.1:${ends[1 - at].mesh_port}`];
      return startAgent({ options: { ...own, key: oldKey, peer } });
    }),
  );
  for (const agent of agents) {
    await agent.waitForStatus('a link', ({ nodes }) => nodes.length === 2);
  }
  const { bob } = await startTalk(...agents);

  for (const [key, second_key] of [[oldKey, nextKey], [nextKey, oldKey], [nextKey]]) {
    for (const agent of agents) {
      agent.configure({ key, second_key });
      assert.is(await agent.reload(), 'reloaded the config');
      await hears(bob, 1);
    }
  }
  for (const agent of agents) {
    assert.is((await agent.status()).counters.mesh_bad_key, undefined);
    assert.not.match(agent.log, /down|lost/);
  }
});

test('SIGTERM and SIGINT stop it cleanly, and it starts again after SIGKILL', async () => {
  const agent = await startAgent({ options: await loopbackOptions() });
  await agent.kill('SIGKILL');
  assert.ok(existsSync(agent.options.control_socket));
  for (const signal of ['SIGTERM', 'SIGINT']) {
    await agent.start();
    assert.is(await agent.kill(signal), 0);
    assert.match(agent.log, /^stopped\n$/m);
    assert.not.ok(existsSync(agent.options.control_socket));
  }
});

test('an uncaught error is logged and counted, and the agent goes on', async () => {
  const bug = "data:text/javascript,process.on('SIGUSR2', () => { throw new Error('planted') })";
  const [node, script] = NODE_AGENT;
  const agent = await startAgent({
    command: [node, '--import', bug, script],
    options: await loopbackOptions(),
  });
  agent.signal('SIGUSR2');
  await agent.waitForStatus('the count', ({ counters }) => counters.internal_error === 1);
  assert.is(await agent.stop(), 0);
  assert.match(agent.log, /^warning: internal error, carrying on: Error: planted at /m);
});

test.run();
