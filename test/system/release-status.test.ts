// What scripts read from an earlier release, they can read from this code: status, doctor, traces.
import { test } from 'uvu';
import { waitFor } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { SERVICE_ADDRESS, SIP_PORT } from '../support/lab/lab.ts';
import {
  AMR_WB_SOUND,
  GROUP_ADDRESS,
  GROUP_URI,
  PCMU_SOUND,
  startDevice,
} from '../support/lab/mcptt-device.ts';
import { joinPhones } from '../support/lab/phone.ts';
import { startProvider, TRUNK_SECTION } from '../support/lab/provider.ts';
import { ENDLESS_TURNS } from '../support/lab/streams.ts';
import { addPhone, inBothOrders } from '../support/release-lab.ts';
import { fieldsOfType } from '../support/release-types.ts';
import { assertKept, assertNone, leavesOf, RELEASES } from '../support/release.ts';

/** a starts first and is in the middle, so the groups that it controls never migrate. */
const TOPOLOGY = 'a-b a-c';
const HIGHEST_GROUP = 65535;
/** Measured, or worded for people. Only their types must stay. */
const FREE_VALUES = ['cost', 'problem', 'remedy'];
/** Which other counters have counted depends on timing. */
const PROVOKED_COUNTER = 'sip_malformed';

const ROSTER = `config group
	option number '12'
	option label 'Search team'
config user
	option name 'callee'
	option number '102'
`;

const mcpttSection = (group, device, address = GROUP_ADDRESS) => `config mcptt
	option group '${group}'
	option group_uri '${GROUP_URI}'
	option user_uri 'sip:gateway@example.org'
	option interface '${device}'
	option address '${address}'
`;

/** a and b share a trunk and an MCPTT link, which a gets. The provider refuses c's account. */
const SECTIONS = {
  a: TRUNK_SECTION + mcpttSection(12, 'access') + mcpttSection(13, 'to-b', '239.1.1.13'),
  b: TRUNK_SECTION + mcpttSection(13, 'to-a', '239.1.1.13'),
  c: TRUNK_SECTION.replace(/(user|password) '/g, '$&9') + mcpttSection(14, 'access'),
};

async function startRouters(lab, commandOf) {
  const provider = await startProvider(lab);
  await lab.routers.a.namespace.ip('address add 10.8.0.1/24 dev to-b');
  await lab.routers.b.namespace.ip('address add 10.8.0.2/24 dev to-a');
  const start = (name) =>
    lab.startAgent(name, {
      command: provider.command(commandOf(name)),
      options: ENDLESS_TURNS,
      sections: ROSTER + SECTIONS[name],
    });
  const [a, c] = await Promise.all([start('a'), start('c')]);
  await a.waitForStatus('the registration', ({ trunk }) => trunk.state === 'registered');
  await start('b');
  await c.waitForStatus('the refusal', ({ trunk }) => trunk.state === 'failed');
}

/** An emergency with an alert and a queue, a private call, and a phone in no group. */
async function startCalls(lab) {
  const { talker, waiter } = await joinPhones(lab, { waiter: 'b', talker: 'c' });
  const device = await startDevice(lab, 'ann', 'a', PCMU_SOUND);
  device.device.callGroup();
  await lab.routers.a.agent.waitForStatus('the MCPTT call', ({ mcptt }) => mcptt[0].call);
  (await startDevice(lab, 'bob', 'c', AMR_WB_SOUND)).device.callGroup();
  talker.scripted.press('9966');
  await waiter.waitForTone('alert');
  await waiter.joinQueue();

  const callee = await addPhone(lab, 'callee', 'b', { onRung: () => callee.scripted.answer() });
  callee.scripted.register();
  await lab.routers.a.agent.waitForStatus('the callee', ({ online }) => online.includes('callee'));
  (await addPhone(lab, 'caller', 'a')).scripted.dial('*102');
  (await addPhone(lab, 'idler', 'a')).scripted.dial('ptt');

  const target = `/dev/udp/${SERVICE_ADDRESS}/${SIP_PORT}`;
  await waiter.handset.namespace.run(['bash', '-c', `echo 'not SIP' >${target}`]);
}

/** Until all that the two above began has reached every router. */
async function settle(lab) {
  const { a, b, c } = lab.routers;
  for (const { agent } of [a, b, c]) {
    await agent.waitForStatus('the phones', ({ phones }) => phones.length === 5);
  }
  await a.agent.waitForStatus('the bridged turn', ({ mcptt: [{ call }, { state }] }) => {
    return call.talker && call.status === 'emergency' && state === 'active';
  });
  await b.agent.waitForStatus('b to stand by', ({ trunk, mcptt: [{ bridged_by }] }) => {
    return trunk.holder === a.id && bridged_by === a.id;
  });
  await c.agent.waitForStatus('the call in AMR-WB', ({ mcptt }) => mcptt[0].unsupported);
}

async function traceHeaders({ namespace, agent }, command, flags, count) {
  const trace = namespace.start([...command, 'trace', ...flags, '--config', agent.configFile]);
  await waitFor('the headers', () => trace.log.split('\n').length > count);
  await trace.stop();
  return trace.log.split('\n').slice(0, count);
}

/** What differs from run to run gives way to its type, and findings are known by their codes. */
function comparable(key, value) {
  if (value === null) return value;
  if (FREE_VALUES.includes(key)) return typeof value;
  if (['number', 'group'].includes(key) && value > HIGHEST_GROUP) return HIGHEST_GROUP + 1;
  if (key === 'findings') return Object.fromEntries(value.map((each) => [each.code, each]));
  if (key === 'warnings') return value.map((warning) => typeof warning);
  if (key === 'counters') return { [PROVOKED_COUNTER]: value[PROVOKED_COUNTER] };
  return value;
}

async function readRouter(router, command) {
  const print = async (...words) => (await router.agent.run(...words, '--json')).stdout;
  const texts = {
    status: await print('status'),
    all: await print('status', '--all'),
    doctor: await print('doctor'),
  };
  const outputs = {
    trace: await traceHeaders(router, command, [], 2),
    messageTrace: await traceHeaders(router, command, ['--messages'], 1),
    stateTrace: await traceHeaders(router, command, ['--states'], 1),
  };
  for (const [name, text] of Object.entries(texts)) outputs[name] = JSON.parse(text, comparable);
  return { status: JSON.parse(texts.all), outputs };
}

/** The fields of the release's Status type that none of these has a value for. */
function fieldsNeverShown(release, statuses) {
  const shown = statuses
    .flatMap((status) => leavesOf(status))
    .map(([path, value]) => {
      const field = path.replace(/\[\d+\]/g, '[]').replace(/^counters\..*/, 'counters.*');
      return `${field}: ${typeof value}`;
    });
  const declared = Object.entries(fieldsOfType(release, 'src/ops/status.ts', 'Status'));
  assert.ok(declared.length > 0);
  return declared
    .map(([field, type]) => `${field}: ${type}`)
    .filter((field) => !shown.includes(field));
}

for (const release of RELEASES) {
  test(`in the place of ${release.name}, a router prints every field with the same value`, async () => {
    const [oldFirst, newFirst] = await inBothOrders(release, TOPOLOGY, async (lab, commandOf) => {
      await startRouters(lab, commandOf);
      await startCalls(lab);
      await settle(lab);
      const routers = Object.values(lab.routers);
      return Promise.all(routers.map((router) => readRouter(router, commandOf(router.name))));
    });
    const released = { a: oldFirst[0], b: newFirst[1], c: oldFirst[2] };
    const current = { a: newFirst[0], b: oldFirst[1], c: newFirst[2] };

    const statuses = Object.values(released).map(({ status }) => status);
    assertNone('this situation does not show', fieldsNeverShown(release, statuses));
    for (const [name, { status, outputs }] of Object.entries(released)) {
      assertKept(`what ${name} prints`, outputs, current[name].outputs);
      for (const { findings } of [status, current[name].status]) {
        assert.not(findings.some(({ code }) => code === 'users_differ'));
      }
    }
  });
}

test.run();
