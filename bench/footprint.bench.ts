// What a router spends on many phones, on none, and on starting.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { MIPS_AGENT, SERVICE_ADDRESS, SIP_PORT, withLab } from '../test/support/lab/lab.ts';
import { openCell, openMicrophones, takeFloors } from './costs/crowd.ts';
import { measureSteadily } from './costs/steady.ts';
import { cpuNs, statusField } from './process.ts';

const CROWDS = [42, 420];
/** The groups grow with the phones, so that no talker's cost is spread more thinly. */
const PHONES_IN_GROUP = 14;
const CROWD_ROUNDS = 3;
/** One process plays all the phones, and after any pause of its own sends more than a socket holds. */
const CROWD_LOSS = 0.02;
const STARTS = 7;
const PROBE_INTERVAL_MS = 5;

/** Router a serves them all, and shares their calls with its neighbour. */
function measureCrowd(count) {
  return withLab('a-b', async (lab) => {
    await lab.startMesh();
    const router = lab.routers.a;
    const { pid } = router.agent;
    const dial = await openCell(lab, 'a');
    const emptyKib = statusField(pid, 'RssAnon');
    const groups = count / PHONES_IN_GROUP;
    const phones = await dial(Array.from({ length: count }, (_, at) => 1 + (at % groups)));
    // Before anyone talks, since recordings fill a pool of fixed size whoever is there.
    const memoryKib = (statusField(pid, 'RssAnon') - emptyKib) / count;

    const listeners = phones.slice(groups);
    await takeFloors(phones.slice(0, groups));
    await openMicrophones(listeners);
    const subject = { router, listeners, meter: () => cpuNs(pid) };
    const [{ spent }] = await measureSteadily(subject, {
      windows: 1,
      windowMs: 2000,
      lossAllowed: CROWD_LOSS,
    });
    return { memoryKib, cpuUs: spent / 1000 / count, residentKib: statusField(pid, 'VmRSS') };
  });
}

async function manyPhones() {
  const runs = CROWDS.map(() => []);
  for (let round = 0; round < CROWD_ROUNDS; round++) {
    for (const [at, count] of CROWDS.entries()) runs[at].push(await measureCrowd(count));
  }
  const [few, many] = runs;
  const each = (name, unit, field, decimals) =>
    CROWDS.map((count, at) => ({
      name: `${name}, ${count} phones`,
      unit,
      samples: runs[at].map((run) => run[field]),
      decimals,
    }));
  const growth = (name, field) => ({
    name: `${name}, ${CROWDS[1]} against ${CROWDS[0]}`,
    unit: 'times',
    samples: many.map((run, round) => run[field] / few[round][field]),
    decimals: 2,
    judged: 'median',
    limit: 1,
  });
  return [
    ...each('CPU per phone', 'µs a second', 'cpuUs', 0),
    growth('CPU per phone', 'cpuUs'),
    ...each('Memory per phone', 'KiB', 'memoryKib', 1),
    growth('Memory per phone', 'memoryKib'),
    ...each('Resident memory', 'KiB', 'residentKib', 0),
  ];
}

function idle() {
  return withLab('a-b a-c a-d a-e', async (lab) => {
    await lab.startMesh();
    const router = lab.routers.a;
    // Lets the records of the start be acknowledged, and mDNS finish its announcements.
    await sleep(3000);
    const meter = () => statusField(router.agent.pid, 'voluntary_ctxt_switches');
    const timing = { windows: 3, windowMs: 5000 };
    const rates = await measureSteadily({ router, listeners: [], meter }, timing);
    const { neighbours, warnings } = await router.agent.status();
    if (neighbours.length !== 4 || warnings.length > 0) throw new Error(`not idle: ${warnings}`);
    const samples = rates.map(({ spent }) => spent);
    const name = 'Wake-ups of an idle router with four neighbours';
    return [{ name, unit: 'a second', samples, decimals: 1, judged: 'max', limit: 10 }];
  });
}

function optionsRequest({ address, port }) {
  const lines = [
    `OPTIONS sip:ptt@${SERVICE_ADDRESS} SIP/2.0`,
    `Via: SIP/2.0/UDP ${address}:${port};branch=z9hG4bK-start`,
    'Max-Forwards: 70',
    `From: <sip:bench@${address}>;tag=1`,
    `To: <sip:ptt@${SERVICE_ADDRESS}>`,
    'Call-ID: start',
    'CSeq: 1 OPTIONS',
    'Content-Length: 0',
  ];
  return `${lines.join('\r\n')}\r\n\r\n`;
}

async function timeStart(lab, { namespace, address }) {
  const socket = createSocket({ type: 'udp4', lookup: (ip, _, found) => found(null, ip, 4) });
  namespace.inside(() => socket.bind({ address, exclusive: true }));
  const probe = () => socket.send(optionsRequest(socket.address()), SIP_PORT, SERVICE_ADDRESS);
  const probing = setInterval(probe, PROBE_INTERVAL_MS);
  try {
    const startMs = performance.now();
    const answered = once(socket, 'message', { signal: AbortSignal.timeout(30_000) }).then(
      ([answer]) => ({ answer: String(answer), tookMs: performance.now() - startMs }),
    );
    const [agent, { answer, tookMs }] = await Promise.all([
      lab.startAgent('a', { command: MIPS_AGENT }),
      answered,
    ]);
    if (!answer.startsWith('SIP/2.0 200 ')) throw new Error(`the answer was ${answer}`);
    await agent.kill();
    return tookMs;
  } finally {
    clearInterval(probing);
    socket.close();
  }
}

function start() {
  return withLab('a-b', async (lab) => {
    await lab.startAgent('b');
    const handset = await lab.addHandset('a');
    const samples = [];
    while (samples.length < STARTS) samples.push(await timeStart(lab, handset));
    const name = 'Start to answering SIP, MIPS under qemu';
    return [{ name, unit: 'ms', samples, judged: 'median', limit: 1000 }];
  });
}

export const benchmarks = { phones: manyPhones, idle, start };
