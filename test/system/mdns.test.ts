// mDNS on both hosts, against avahi and a plain resolver.
import { createSocket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';
import dnsPacket from 'dns-packet';
import fc from 'fast-check';
import { test } from 'uvu';
import { waitFor } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { NODE_AGENT, ROUTER_AGENT, SERVICE_ADDRESS, withLab } from '../support/lab/lab.ts';

const GROUP = '224.0.0.251';
const PORT = 5353;
const QUERY = dnsPacket.encode({ id: 77, questions: [{ name: 'PTT.local', type: 'A' }] });

/** With a /run of their own, and in a process namespace that ends with the script. */
const BROWSE = `
  mount -t tmpfs none /run && mkdir /run/dbus && dbus-daemon --system --fork --nopidfile &&
    avahi-daemon --daemonize --no-drop-root --no-chroot --no-rlimits || exit
  for attempt in $(seq 30); do
    avahi-browse --resolve --parsable --terminate --no-db-lookup _sip._udp | grep ^= && break
    sleep 1
  done
  avahi-resolve -4 --name ptt.local`;

/** A plain resolver: it asks the group from a port of its own, and keeps what comes back. */
async function openResolver(lab, namespace, address) {
  const answers = [];
  const socket = namespace.inside(() =>
    createSocket({ type: 'udp4', lookup: (ip, _family, done) => done(null, ip, 4) }).bind(
      0,
      address,
    ),
  );
  lab.onClose(() => socket.close());
  socket.on('message', (bytes) => answers.push(dnsPacket.decode(bytes)));
  socket.setMulticastInterface(address);
  const send = (bytes = QUERY) => socket.send(bytes, PORT, GROUP);
  const resolve = () => {
    answers.length = 0;
    return waitFor('an answer', async () => {
      send();
      await sleep(100);
      return answers.find(({ id }) => id === 77);
    });
  };
  return { answers, send, resolve };
}

function mutatedQueries() {
  const edits = fc.array(fc.tuple(fc.nat(QUERY.length - 1), fc.nat(255)), { maxLength: 4 });
  const mutated = fc.tuple(edits, fc.nat(QUERY.length)).map(([changes, cut]) => {
    const bytes = Buffer.from(QUERY);
    for (const [at, value] of changes) bytes[at] = value;
    return cut % 2 ? bytes.subarray(0, cut) : bytes;
  });
  return fc.sample(mutated, { seed: 1, numRuns: 120 });
}

for (const [host, command] of [
  ['router', ROUTER_AGENT],
  ['Node', NODE_AGENT],
]) {
  test(`${host}: answers on the access side only, beside another responder`, () =>
    withLab('a-b', async (lab) => {
      const { a, b } = lab.routers;
      await a.namespace.ip('address add 198.51.100.1/24 dev to-b');
      await b.namespace.ip('address add 198.51.100.2/24 dev to-a');
      // As umdns does, and on the mesh link too, so that the kernel takes queries in from there.
      const other = a.namespace.inside(() =>
        createSocket({
          type: 'udp4',
          reuseAddr: true,
          lookup: (ip, _family, done) => done(null, ip, 4),
        }).bind(PORT, '0.0.0.0'),
      );
      lab.onClose(() => other.close());
      other.addMembership(GROUP, '198.51.100.1');
      const agent = await lab.startAgent('a', { command, options: { sip_port: 5070 } });
      const handset = await lab.addHandset('a');

      const unshare = ['unshare', '--mount', '--pid', '--fork', '--kill-child'];
      const found = await handset.namespace.run([...unshare, 'sh', '-c', BROWSE]);
      assert.match(
        found,
        `=;wlan0;IPv4;meshptt;_sip._udp;local;ptt.local;${SERVICE_ADDRESS};5070;`,
      );
      assert.match(found, `ptt.local\t${SERVICE_ADDRESS}`);

      const outsider = await openResolver(lab, b.namespace, '198.51.100.2');
      const askers = new Set();
      other.on('message', (_, { address }) => askers.add(address));
      await waitFor('a query from the mesh link', () => {
        outsider.send();
        return askers.has('198.51.100.2');
      });
      const phone = await openResolver(lab, handset.namespace, handset.address);
      const { questions, answers } = await phone.resolve();
      assert.is(questions[0].name, 'PTT.local');
      assert.equal(
        answers.map(({ data, ttl }) => [data, ttl]),
        [[SERVICE_ADDRESS, 10]],
      );
      assert.equal(outsider.answers, []);

      for (const bytes of mutatedQueries()) phone.send(bytes);
      await phone.resolve();
      const { counters } = await agent.waitForStatus(
        'malformed queries to be counted',
        (status) => status.counters.mdns_malformed > 0,
      );
      assert.is(counters.internal_error, undefined);

      const sockets = () => a.namespace.run(['ss', '-uan']);
      assert.match(await sockets(), `${GROUP}:${PORT}`);
      agent.configure({ mdns: 0 });
      await agent.reload();
      assert.not.match(await sockets(), `${GROUP}:${PORT}`);
      agent.configure({ mdns: 1 });
      await agent.reload();
      await phone.resolve();
    }));
}

test('the remedy for a responder that cannot start names the cause', () =>
  withLab('a', async (lab) => {
    const { namespace } = lab.routers.a;
    const waitForRemedy = (agent, text) =>
      agent.waitForStatus(text, ({ findings }) =>
        findings.some(({ remedy }) => remedy.includes(text)),
      );
    const lookup = (ip, _family, done) => done(null, ip, 4);
    const squatter = namespace.inside(() =>
      createSocket({ type: 'udp4', lookup }).bind(PORT, GROUP),
    );
    const agent = await lab.startAgent('a');
    await waitForRemedy(agent, `free UDP port ${PORT}`).finally(() => squatter.close());
    namespace.sysctl('ipv4/igmp_max_memberships', 0);
    await waitForRemedy(await lab.startAgent('a'), 'igmp_max_memberships');
  }));

test.run();
