// `doctor` and `run --user`, on routers whose interfaces are real.
import { chmodSync, readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { NODE_AGENT, ROUTER_AGENT, SERVICE_ADDRESS, withLab } from '../support/lab/lab.ts';

function expectCodes(agent, expected) {
  return assert.eventually(async () => {
    const { code, stdout } = await agent.run('doctor', '--json');
    const { findings } = JSON.parse(stdout);
    assert.equal(
      findings.map((finding) => finding.code),
      expected,
    );
    assert.is(code, expected.length > 0 ? 1 : 0);
    for (const { remedy } of findings) assert.ok(remedy);
  });
}

async function change(agent, options, sections) {
  agent.configure(options, sections);
  assert.match(await agent.reload(), /^reloaded/);
}

test('doctor names each fault of a running router, and nothing else', () =>
  withLab('a-b', async (lab) => {
    await lab.startMesh();
    const { agent, namespace } = lab.routers.a;
    await expectCodes(agent, []);
    assert.is((await agent.run('doctor')).stdout, 'No problems found.\n');

    await change(lab.routers.b.agent, {}, "config user\n\toption name 'unit1'\n");
    await expectCodes(agent, ['users_differ']);
    await change(lab.routers.b.agent, {}, '');

    await namespace.ip('address add 203.0.113.1/24 dev access');
    await expectCodes(agent, ['service_address_outside_subnet']);
    await namespace.ip('address add 192.0.2.200/24 dev access');
    await expectCodes(agent, []);
    await namespace.ip('address flush dev access');
    await expectCodes(agent, ['service_address_missing']);
    await namespace.ip(`address add ${SERVICE_ADDRESS}/24 dev access`);

    await change(lab.routers.b.agent, { key: 'ab'.repeat(32) });
    await expectCodes(agent, ['other_key']);
    assert.match((await agent.run('doctor')).stdout, /fe80::2%to-b has another key\n {2}Remedy: /);
  }));

test("doctor finds the phones' subnet on the bridge under the service address", () =>
  withLab('a', async (lab) => {
    const { namespace } = lab.routers.a;
    await namespace.ip(
      'address flush dev access',
      'link add br-lan up type bridge',
      'link add ptt type veth peer name ptt-port',
      'link set ptt-port master br-lan up',
      'link set ptt up',
      `address add ${SERVICE_ADDRESS}/24 dev ptt`,
      'address add 203.0.113.1/24 dev br-lan',
    );
    const options = { mesh_interface: ['br-lan'], station_interface: ['ptt-port', 'wlan9'] };
    const agent = await lab.startAgent('a', { options });
    const radios = ['stations_unknown', 'station_interface_unused'];
    await expectCodes(agent, ['service_address_outside_subnet', ...radios]);
  }));

for (const [host, command, capabilities] of [
  ['router', ROUTER_AGENT, '2400'],
  ['Node', NODE_AGENT, '0'],
]) {
  test(`${host}: without root, a reload and a late interface still work`, () =>
    withLab('a-b', async (lab) => {
      const { a, b } = lab.routers;
      const agent = await lab.startAgent('a', { command, options: { mesh_interface: ['late'] } });
      await agent.kill('SIGTERM');
      chmodSync(agent.directory, 0o755);
      const running = a.namespace.start(agent.commandLine('run', '--user', 'nobody'));
      await running.waitForLog(/^ready: /m);
      const state = readFileSync(`/proc/${running.child.pid}/status`, 'utf8');
      assert.match(state, /^Uid:(\t65534){4}$/m);
      assert.match(state, new RegExp(`^CapPrm:\t0*${capabilities}$`, 'm'));

      agent.configure({ name: 'renamed', sip_port: host === 'router' ? 560 : 5070 });
      running.child.kill('SIGHUP');
      await running.waitForLog(/^reloaded/m);
      await a.namespace.ip(`link add late up type veth peer name late netns ${b.namespace.name}`);
      await b.namespace.ip('link set late up');
      await lab.startAgent('b', { options: { mesh_interface: ['late'] } });
      await assert.eventually(async () => {
        const { nodes, node, findings } = await agent.status();
        assert.equal([nodes.length, node.name, findings], [2, 'renamed', []]);
      });
      assert.is(await running.stop(), 0);
    }));
}

test.run();
