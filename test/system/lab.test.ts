// The lab's faults are as silent as it claims, and it leaves nothing behind.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { test } from 'uvu';
import { waitFor } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { startCapture } from '../support/lab/capture.ts';
import { withLab } from '../support/lab/lab.ts';
import { joinPhones } from '../support/lab/phone.ts';

const namespacesOf = (pid) =>
  readdirSync('/run/netns').filter((name) => name.startsWith(`meshptt-${pid}-`));
const waitForNeighbours = ({ agent }, count) =>
  agent.waitForStatus(`${count} neighbours`, ({ neighbours }) => neighbours.length === count);

test('a cut link keeps its carrier, and can be mended', () =>
  withLab('a-b', async (lab) => {
    const { a } = lab.routers;
    await lab.startMesh();
    await lab.cut('a', 'b');
    await waitForNeighbours(a, 0);
    assert.match(await a.namespace.ip('link show to-b'), 'LOWER_UP');
    await lab.mend('a', 'b');
    await waitForNeighbours(a, 1);
  }));

test('a killed router answers nothing, not even neighbour discovery or ARP', () =>
  withLab('a-b', async (lab) => {
    const { a, b } = lab.routers;
    await lab.startMesh();
    const { talker, listener } = await joinPhones(lab, { talker: 'a', listener: 'b' });
    await talker.takeFloor();
    await lab.kill('b');

    const mesh = await startCapture(lab, a, 'to-b');
    const access = await startCapture(lab, listener.handset, 'wlan0');
    await a.namespace.ip('neighbour flush dev to-b');
    await listener.handset.namespace.ip('neighbour flush dev wlan0');
    a.namespace.start(['busybox', 'ping', '-c', '3', `${b.linkLocalAddress}%to-b`]);
    await waitForNeighbours(a, 0);
    // A second request shows that the first had its time to be answered.
    await mesh.waitForPackets('icmp6[icmp6type] = icmp6-neighborsolicit', 2);
    await access.waitForPackets('arp', 2);
    const senders = async (capture, filter, field) => [
      ...new Set((await capture.fields(filter, [field])).flat()),
    ];
    assert.equal(await senders(mesh, 'frame', 'ipv6.src'), [a.linkLocalAddress]);
    assert.equal(await senders(access, 'arp', 'arp.src.proto_ipv4'), [listener.handset.address]);

    await lab.revive('b');
    await waitForNeighbours(a, 1);
  }));

test('a failure leaves no namespace behind', async () => {
  const failure = await withLab('a-b', () => assert.unreachable('on purpose')).catch(
    (error) => error,
  );
  assert.match(failure.message, 'on purpose');
  assert.equal(namespacesOf(process.pid), []);
});

test('Ctrl-C leaves no namespace, process or file behind', async () => {
  const script = `
    import { withLab } from './test/support/lab/lab.ts';
    await withLab('a', async (lab) => {
      const agent = await lab.startAgent('a');
      const { child } = lab.routers.a.namespace.start(['sleep', '60']);
      console.log(JSON.stringify({ pids: [agent.pid, child.pid], directory: lab.directory }));
      await agent.exited.then(() => new Promise(() => {}));
    });`;
  const args = ['--import', 'tsx', '--input-type=module', '--eval', script];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const { pids, directory } = JSON.parse(await once(child.stdout, 'data'));
  assert.is(namespacesOf(child.pid).length, 2);

  child.kill('SIGINT');
  await once(child, 'exit');
  assert.equal(namespacesOf(child.pid), []);
  assert.not.ok(existsSync(directory));
  // A zombie has no executable.
  await waitFor('its processes to end', () => !pids.some((pid) => existsSync(`/proc/${pid}/exe`)));
});

test.run();
