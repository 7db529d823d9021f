// Marks, aggregation, repair and overload on the router executable, as tshark, protoc, nftables
// and the kernel's token bucket see them.
import { execFileSync } from 'node:child_process';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Random } from '../../src/sim/net/random.ts';
import { waitFor } from '../support/agent-process.ts';
import { startCapture } from '../support/lab/capture.ts';
import { MESH_PORT, withLab } from '../support/lab/lab.ts';
import { ENDLESS_TURNS, openStreams, startTalking } from '../support/lab/streams.ts';

const counted = (agent, name, least = 1) =>
  agent.waitForStatus(name, ({ counters }) => counters[name] >= least);

function decode({ bytes }) {
  const args = ['--decode=meshptt.mesh.Datagram', '-Iproto', 'mesh.proto'];
  return execFileSync('protoc', args, { input: bytes, encoding: 'utf8' });
}

test('groups share marked datagrams that protoc reads, and lost ones are sent again', () =>
  withLab('a-b', async (lab) => {
    const { a, b } = lab.routers;
    await lab.startMesh((name) => ({
      options: { ...ENDLESS_TURNS, encrypt: 0, mesh_dscp: name === 'b' ? 46 : undefined },
    }));
    await startTalking(await openStreams(lab, 'a', 'b', 4), new Random(1));
    const capture = await startCapture(lab, a, 'to-b');
    await b.namespace.nft(`table netdev loss { chain in {
      type filter hook ingress device "to-a" priority 0; numgen inc mod 10 0 drop; }; }`);
    await counted(a.agent, 'voice_resent', 3);

    const filter = `udp.port == ${MESH_PORT} && !icmpv6`;
    const marks = await capture.fields(filter, ['ipv6.src', 'ipv6.tclass.dscp']);
    assert.equal([...new Set(marks.map(String))].sort(), ['fe80::1,48', 'fe80::2,46']);

    const datagrams = await capture.meshDatagrams();
    const fromA = datagrams.filter(({ from }) => from === a.linkLocalAddress);
    const longest = fromA.sort((one, other) => other.bytes.length - one.bytes.length)[0];
    assert.ok(decode(longest).match(/^ {2}voice {/gm).length > 1);
    assert.match(decode(longest), /voice_number: \d+\n +voice_sent_ms: \d+/);
    const fromB = datagrams.filter(({ from }) => from === b.linkLocalAddress);
    assert.ok(fromB.some((datagram) => /resend: \d+/.test(decode(datagram))));
  }));

test('on a link too slow for all, a group is shed whole, until it has an emergency', () =>
  withLab('a-b', async (lab) => {
    const { a } = lab.routers;
    await lab.startMesh({ options: ENDLESS_TURNS });
    const streams = await openStreams(lab, 'a', 'b', 6);
    await startTalking(streams, new Random(1));
    // Six streams need about 600 kbit/s.
    const bucket = 'tbf rate 300kbit burst 2000 latency 2s';
    await a.namespace.run(`tc qdisc add dev to-b root ${bucket}`.split(' '));
    await counted(a.agent, 'voice_shed', 50);

    const lastSecond = (stream) =>
      stream.delaysMs(performance.now() - 1500, performance.now() - 500);
    const isAll = (delaysMs, is) => delaysMs.length >= 40 && delaysMs.every(is);
    const isWhole = (stream) => isAll(lastSecond(stream), Number.isFinite);
    const isShed = (stream) => isAll(lastSecond(stream), (delayMs) => delayMs === Infinity);
    await waitFor('a whole group', () => streams.some(isWhole));
    const shed = await waitFor('a shed group', () => streams.find(isShed));
    shed.talker.scripted.press('99');
    await waitFor('the emergency to get through', () => isWhole(shed));
    await waitFor('another group to be shed', () => isWhole(shed) && streams.some(isShed));
  }));

test.run();
