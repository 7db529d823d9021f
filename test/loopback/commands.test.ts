import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { test } from 'uvu';
import manifest from '../../package.json' with { type: 'json' };
import {
  AgentProcess,
  NODE_AGENT,
  loopbackOptions,
  runToEnd,
  startAgent,
  stopAgents,
  waitFor,
} from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { closePhones, joinGroup, startTalk } from '../support/loopback-call.ts';

const meshptt = (...words) => runToEnd([...NODE_AGENT, ...words]);

function assertOneLine({ code, stdout, stderr }, expectedCode, message) {
  assert.match(stderr, /^meshptt: .*\n$/, `exit ${code}: ${stderr}`);
  assert.match(stderr, message);
  assert.equal([code, stdout], [expectedCode, '']);
}

test.after.each(() => (closePhones(), stopAgents()));

test('--version and --help', async () => {
  assert.is((await meshptt('--version')).stdout, `meshptt ${manifest.version}\n`);
  assert.match((await meshptt('--help')).stdout, /^ {2}keygen +Print/m);
  assert.match((await meshptt('status', '--help')).stdout, /^ {2}--json /m);
});

test('bad usage exits with 2 and a remedy', async () => {
  assertOneLine(await meshptt('stauts'), 2, /did you mean 'status'/);
  assertOneLine(await meshptt('status', '--jsno'), 2, /did you mean '--json'/);
  assertOneLine(await meshptt('check', '--config'), 2, /--config needs a value/);
  assertOneLine(await meshptt('check', 'file'), 2, /unexpected 'file'/);
  assertOneLine(await meshptt('--config', '/dev/null', 'check', '--set', 'x'), 2, /OPTION=VALUE/);
});

test('keygen makes fresh keys, which check accepts and does not show', async () => {
  const [first, second] = await Promise.all([meshptt('keygen'), meshptt('keygen')]);
  assert.match(first.stdout, /^[0-9a-f]{64}\n$/);
  assert.is.not(first.stdout, second.stdout);
  const key = first.stdout.trim();
  const { code, stdout, stderr } = await new AgentProcess({ options: { key } }).run('check');
  assert.is(code, 0);
  assert.match(stdout, /is valid.*encrypted/s);
  assert.not.match(stdout + stderr, key);
});

test('check lists every problem, and run stops at the first', async () => {
  const agent = new AgentProcess({ options: { sip_prot: 1, max_talk: 'long' } });
  const { code, stderr } = await agent.run('check');
  assert.is(code, 2);
  assert.match(stderr, /^\S+config:3: .*'sip_port'\?\n\S+config:4: option max_talk.*\n$/);
  assertOneLine(await agent.run('run'), 2, /config:3: .*1 more problem/);
  assertOneLine(await meshptt('run', '--config', agent.directory), 2, /is a directory/);
  assertOneLine(await meshptt('run', '--config', `${agent.directory}/x`), 2, /no such file/);
});

test('a port or control socket in use stops the start, and spares its owner', async () => {
  const options = await loopbackOptions();
  const squatter = createSocket('udp4').bind(options.sip_port, '127.0.0.1').unref();
  await once(squatter, 'listening');
  const refusal = await new AgentProcess({ options }).run('run');
  squatter.close();
  assertOneLine(refusal, 1, new RegExp(`${options.sip_port}.*in use`));

  const first = await startAgent({ options: await loopbackOptions() });
  const { control_socket } = first.options;
  const second = new AgentProcess({ options: { ...(await loopbackOptions()), control_socket } });
  assertOneLine(await second.run('run'), 1, /control socket .* is in use/);
  assert.is((await first.run('status')).code, 0);
});

test('status and trace show a call, and say when there is no agent', async () => {
  const agent = await startAgent({
    options: { ...(await loopbackOptions()), name: 'north', node_id: 7 },
    sections: "config group\noption number 12\noption label 'Search team'\n",
  });
  const traces = [[], ['--messages'], ['--states']].map((flags) => {
    const [program, ...args] = agent.commandLine('trace', ...flags);
    const child = spawn(program, args);
    const trace = { text: '', closed: once(child, 'close') };
    child.stdout.on('data', (chunk) => (trace.text += chunk));
    return trace;
  });
  await waitFor('the headers', () => traces.every(({ text }) => text.startsWith('time(ms)\t')));
  await startTalk(agent);

  const { node, groups } = JSON.parse((await agent.run('status', '--json')).stdout);
  assert.equal(node, { id: 7, name: 'north' });
  assert.equal(groups, [
    {
      number: 12,
      label: 'Search team',
      controller: 7,
      status: 'normal',
      talker: 'alice',
      talker_node: 7,
      tree: [],
      queue: [],
      complete: true,
    },
  ]);
  assert.match(
    (await agent.run('status')).stdout,
    /^ {2}12 Search team +normal +north +alice +-$/m,
  );

  await agent.kill('SIGTERM');
  for (const { closed } of traces) assert.equal(await closed, [1, null]);
  const widths = ({ text }) => new Set(text.match(/.+/g).map((row) => row.split('\t').length));
  assert.equal(traces.map(widths), [new Set([5, 6]), new Set([5]), new Set([6])]);
  assert.match(traces[1].text, /^\d+\t\w+\trx\t\d+\t.*INVITE/m);
  assert.match(traces[2].text, /^\d+\talice\t12\t.*\ttalking$/m);
  assertOneLine(await agent.run('status'), 1, /no agent is running/);
});

test('alert clear clears an alert, and says when there is none', async () => {
  const agent = await startAgent({ options: await loopbackOptions() });
  const { phone, tones } = await joinGroup(agent, 'alice', 1);
  phone.press('66');
  await waitFor('the alert', () => tones.includes('alert'));
  assert.match((await agent.run('status')).stdout, /^ALERT: alice at .*^Online: alice$/ms);
  assertOneLine(await agent.run('alert', 'raise', 'alice'), 2, /alert clear USER/);
  assertOneLine(await agent.run('alert', 'clear', 'bob'), 1, /'bob' has no alert/);
  assert.is((await agent.run('alert', 'clear', 'Alice')).code, 0);
  await waitFor('the all-clear', () => tones.includes('alert-cleared'));
});

test.run();
