// All that the site's routers send and receive besides voice, while 42 phones in one group take
// turns. The routers' kernels count it, with its IP headers.
import { setTimeout as sleep } from 'node:timers/promises';
import { EVENT_PAYLOAD_TYPE } from '../src/sim/clients/scripted-phone-rtp.ts';
import { MESH_PORT, RTP_PORT } from '../test/support/lab/lab.ts';
import { rangePlot } from './plot.ts';
import { joinGroups, memoryFigure, onEachSite, peakMemoryKib, PHONES } from './site.ts';

const TURNS = 4;
const TURN_MS = 10_000;
const UNIT = 'kbit/s per phone';
const LIMIT = 0.5;
/** Rules that matched nothing would meet the limit. */
const SOME = { judged: 'min', atLeast: 0.01 };

/** The lane is the datagram's fourth byte, in the clear. nftables counts bits from the UDP header. */
const inLane = (lane) => `udp dport ${MESH_PORT} @th,88,8 ${lane}`;
/** A UDP header, the envelope and 20 ms of G.711. Anything shorter in the voice lane is control. */
const SHORTEST_SPEECH_BYTES = 8 + 54 + 160;
const RTP_PAYLOAD_TYPE = '@th,73,7';

/** A packet is of the first kind that it matches. */
const MESH_KINDS = {
  voice: `${inLane(3)} udp length >= ${SHORTEST_SPEECH_BYTES}`,
  hellos: inLane(1),
  segments: inLane(2),
  probes: inLane(3),
  other: '',
};
const CONTROL_KINDS = ['hellos', 'segments', 'probes', 'other'];

function countingRules({ linkLocalAddress }) {
  const count = (kind, match) => `${match} counter name ${kind} accept`;
  const chain = (hook, device, port) => `chain ${hook} {
    type filter hook ${hook} priority 0;
    ${hook === 'input' ? `ip6 saddr ${linkLocalAddress} accept` : ''}
    ${device} "to-*" goto mesh
    ${device} "access" udp ${port} ${RTP_PORT} ${RTP_PAYLOAD_TYPE} != ${EVENT_PAYLOAD_TYPE} accept
    ${count('phones', `${device} "access"`)}
  }`;
  const meshRules = Object.entries(MESH_KINDS).map(([kind, match]) => count(kind, match));
  return `table inet traffic {
    ${[...Object.keys(MESH_KINDS), 'phones'].map((kind) => `counter ${kind} {}`).join('\n')}
    chain mesh {\n${meshRules.join('\n')}\n}
    ${chain('input', 'iifname', 'dport')}
    ${chain('output', 'oifname', 'sport')}
  }`;
}

async function readCounters({ namespace }) {
  const { nftables } = JSON.parse(await namespace.run(['nft', '--json', 'list', 'counters']));
  const counters = nftables.flatMap(({ counter }) => counter ?? []);
  const bytes = Object.fromEntries(counters.map(({ name, bytes }) => [name, bytes]));
  return { bytes, atMs: performance.now() };
}

/** By kind, in kbit/s per phone; `mesh` is all the control kinds, and `all` the phones' too. */
function ratesBetween(start, end) {
  const rates = {};
  for (const [kind, bytes] of Object.entries(end.bytes)) {
    rates[kind] = (8 * (bytes - start.bytes[kind])) / (end.atMs - start.atMs) / PHONES;
  }
  rates.mesh = CONTROL_KINDS.reduce((sum, kind) => sum + rates[kind], 0);
  rates.all = rates.mesh + rates.phones;
  return rates;
}

/** The next talker asks in the middle of each turn, and everybody must hear each talker. */
async function takeTurns(phones) {
  for (let turn = 0; turn < TURNS; turn++) {
    const [talker, next] = phones.slice(turn);
    const turnOver = sleep(TURN_MS);
    await sleep(TURN_MS / 2);
    const queuedMs = await next.joinQueue();
    await turnOver;
    await talker.pressFloorKey();
    const listeners = phones.filter((phone) => phone !== next);
    await Promise.all(listeners.map((phone) => phone.waitToHear(next, queuedMs)));
  }
}

async function runSite(site) {
  const { routers } = site;
  await Promise.all(routers.map((router) => router.namespace.nft(countingRules(router))));
  const [phones] = await joinGroups(site, 1);
  await phones[0].takeFloor();
  const starts = await Promise.all(routers.map(readCounters));
  await takeTurns(phones);
  const ends = await Promise.all(routers.map(readCounters));

  const rates = routers.map((_, at) => ratesBetween(starts[at], ends[at]));
  const busiestBy = (kind) => rates.reduce((most, rate) => (rate[kind] > most[kind] ? rate : most));
  return {
    ...busiestBy('mesh'),
    phones: busiestBy('phones').phones,
    all: busiestBy('all').all,
    peakKib: peakMemoryKib(routers),
  };
}

async function control() {
  const runs = await onEachSite(runSite);
  const samplesOf = (field) => runs.map((run) => run[field]);
  const figure = (name, field, more) => {
    return { name, unit: UNIT, samples: samplesOf(field), decimals: 3, ...more };
  };
  const target = { judged: 'max', limit: LIMIT };
  return [
    figure('Control traffic on the mesh, busiest router', 'mesh', target),
    figure('Of that, hellos', 'hellos', SOME),
    figure('Of that, floor, flooding and call state', 'segments', SOME),
    figure('Of that, probes and empty frames', 'probes'),
    figure('Of that, neighbour discovery and MLD', 'other'),
    figure("Phones' SIP, RTCP and keys, busiest router", 'phones'),
    figure('Mesh and phones together, busiest router', 'all', target),
    memoryFigure('One group', samplesOf('peakKib')),
  ];
}

export const benchmarks = { control };
export const plots = {
  'control-traffic': (figures) =>
    rangePlot({
      title: '42 phones in one group, 10 s turns (virtual links)',
      axis: UNIT,
      figures: figures.filter(({ unit }) => unit === UNIT),
    }),
};
