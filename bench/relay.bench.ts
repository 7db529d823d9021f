// A relay's CPU time for each voice frame: the agent beside the bare C relay of relay.c.
//
//   talkers, agent a --- agent b --- agent c, listeners
//   talkers, agent a --- relay.c --- agent c, listeners
//
// The lines stand for the whole run and take turns to talk, so each relay gets real encrypted
// traffic at the same pace, over the same kind of link, and wakes the same kind of receiver.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Random } from '../src/sim/net/random.ts';
import { MESH_PORT, withLab } from '../test/support/lab/lab.ts';
import {
  ENDLESS_TURNS,
  framesHeard,
  openStreams,
  startTalking,
  stopTalking,
} from '../test/support/lab/streams.ts';
import { rangePlot } from './plot.ts';
import { cpuNs } from './process.ts';

const BARE_RELAY = fileURLToPath(new URL('../build/bench/relay', import.meta.url));
/** Many short rounds: a virtual machine bills its host's stalls to whichever process was running. */
const ROUNDS = 21;
const ROUND_MS = 2000;
const WARM_UP_MS = 200;
const NO_AGGREGATION = { ...ENDLESS_TURNS, aggregation_wait: 0 };

async function startAgentLine(lab) {
  await lab.startMesh({ options: ENDLESS_TURNS });
  return lab.routers.b.agent.pid;
}

/** The relay's worst case: it must gather the frames itself. */
async function startUngatheredLine(lab) {
  await lab.startMesh((name) => ({ options: name === 'a' ? NO_AGGREGATION : ENDLESS_TURNS }));
  return lab.routers.b.agent.pid;
}

async function startBareLine(lab) {
  const { a, b, c } = lab.routers;
  const neighbours = [a, c].map(({ name, linkLocalAddress }) => `${linkLocalAddress}%to-${name}`);
  const relay = b.namespace.start([BARE_RELAY, String(MESH_PORT), ...neighbours]);
  await relay.waitForLog(/ready/);
  const peer = [`[${b.linkLocalAddress}%to-b]:${MESH_PORT}`];
  const options = { ...NO_AGGREGATION, mesh_interface: [], peer };
  await Promise.all([lab.startAgent('a', { options }), lab.startAgent('c', { options })]);
  await a.agent.waitForStatus('the link through the relay', ({ nodes }) => nodes.length === 2);
  return relay.child.pid;
}

/** Returns the relay's microseconds for each frame that a listener got. */
async function measureRound({ pid, streams }, round) {
  await startTalking(streams, new Random(round));
  await sleep(WARM_UP_MS);
  const [startNs, startFrames] = [cpuNs(pid), framesHeard(streams)];
  await sleep(ROUND_MS);
  const [spentNs, frames] = [cpuNs(pid) - startNs, framesHeard(streams) - startFrames];
  assert.ok(spentNs > 0 && frames > 0, 'the relay carried nothing');
  stopTalking(streams);
  return spentNs / frames / 1000;
}

/** Builds a line with each of `starters`, and gives each line's samples. */
async function compare(groups, starters, lines = []) {
  if (lines.length < starters.length) {
    return withLab('a-b b-c', async (lab) => {
      const pid = await starters[lines.length](lab);
      const streams = await openStreams(lab, 'a', 'c', groups);
      return compare(groups, starters, [...lines, { pid, streams, samples: [] }]);
    });
  }
  for (let round = 1; round <= ROUNDS; round++) {
    for (const line of lines) line.samples.push(await measureRound(line, round));
  }
  return lines.map(({ samples }) => samples);
}

const cpuFigure = (name, samples) => ({ name, unit: 'µs a frame', samples, decimals: 1 });

/** The host's stalls, added to both relays, pull a round's ratio towards 1. The best rounds have none. */
function ratioFigures(name, agentUs, bareUs, limit) {
  const target = { unit: 'times', decimals: 2, judged: 'median', limit };
  const best = Math.min(...agentUs) / Math.min(...bareUs);
  return [
    { name, samples: agentUs.map((us, round) => us / bareUs[round]), ...target },
    { name: `${name}, best round of each`, samples: [best], ...target },
  ];
}

async function oneGroup() {
  const [agentUs, bareUs] = await compare(1, [startAgentLine, startBareLine]);
  return [
    cpuFigure('Relay, 1 group: agent', agentUs),
    cpuFigure('Relay, 1 group: bare C', bareUs),
    ...ratioFigures('Relay, 1 group: agent against bare C', agentUs, bareUs, 1.5),
  ];
}

async function manyGroups() {
  const starters = [startAgentLine, startUngatheredLine, startBareLine];
  const [agentUs, ungatheredUs, bareUs] = await compare(18, starters);
  return [
    cpuFigure('Relay, 18 groups: agent', agentUs),
    cpuFigure('Relay, 18 groups: agent fed single frames', ungatheredUs),
    cpuFigure('Relay, 18 groups: bare C', bareUs),
    ...ratioFigures('Relay, 18 groups: agent against bare C', agentUs, bareUs, 0.7),
    ...ratioFigures(
      'Relay, 18 groups: agent fed single frames against bare C',
      ungatheredUs,
      bareUs,
    ),
  ];
}

export const benchmarks = { relay: oneGroup, 'relay-18': manyGroups };

export const plots = {
  relay: (figures) =>
    rangePlot({
      title: "A relay's CPU time with 18 groups, on virtual links",
      axis: 'µs a frame',
      figures: figures.filter(({ name, unit }) => unit === 'µs a frame' && name.includes('18')),
    }),
};
