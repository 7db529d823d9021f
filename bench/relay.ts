// A relay's CPU time for each voice packet: the agent beside the bare C relay of relay.c.
//
//   talker, agent a --- agent b --- agent c, listener
//   talker, agent a --- relay.c --- agent c, listener
//
// Both lines stand for the whole run and take turns to talk, so both relays get real encrypted
// traffic at the same pace, over the same kind of link, and wake the same kind of receiver.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { MESH_PORT, withLab } from '../test/support/lab/lab.ts';
import { joinPhones } from '../test/support/lab/phone.ts';

const BARE_RELAY = fileURLToPath(new URL('../build/bench/relay', import.meta.url));
/** Many short rounds: a virtual machine bills its host's stalls to whichever process was running. */
const ROUNDS = 21;
const ROUND_MS = 2000;
const WARM_UP_MS = 400;

/** The scheduler's own account of all the process's threads, user and kernel time together. */
function cpuNs(pid) {
  const onCpuNs = (thread) =>
    Number(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8').split(' ')[0]);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + onCpuNs(thread), 0);
}

async function startAgentLine(lab) {
  await lab.startMesh();
  return lab.routers.b.agent.pid;
}

async function startBareLine(lab) {
  const { a, b, c } = lab.routers;
  const neighbours = [a, c].map(({ name, linkLocalAddress }) => `${linkLocalAddress}%to-${name}`);
  const relay = b.namespace.start([BARE_RELAY, String(MESH_PORT), ...neighbours]);
  await relay.waitForLog(/ready/);
  const options = { mesh_interface: [], peer: [`[${b.linkLocalAddress}%to-b]:${MESH_PORT}`] };
  await Promise.all([lab.startAgent('a', { options }), lab.startAgent('c', { options })]);
  return relay.child.pid;
}

async function openLine(lab, start) {
  const pid = await start(lab);
  return { pid, ...(await joinPhones(lab, { talker: 'a', listener: 'c' }, { microphone: 'off' })) };
}

/** One turn of speech. Returns the relay's microseconds for each frame that the listener got. */
async function measureTurn({ pid, talker, listener }) {
  talker.scripted.setMicrophone(talker.voice);
  await talker.takeFloor();
  await listener.waitToHear(talker);
  await sleep(WARM_UP_MS);

  const [startNs, startFrames] = [cpuNs(pid), listener.heard.length];
  await sleep(ROUND_MS);
  const [spentNs, frames] = [cpuNs(pid) - startNs, listener.heard.length - startFrames];
  assert.ok(spentNs > 0 && frames > 0, 'the relay carried nothing');

  await talker.pressFloorKey();
  talker.scripted.setMicrophone('off');
  return spentNs / frames / 1000;
}

async function compare(agentLab, bareLab) {
  const agentLine = await openLine(agentLab, startAgentLine);
  const bareLine = await openLine(bareLab, startBareLine);
  const [agentUs, bareUs] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    agentUs.push(await measureTurn(agentLine));
    bareUs.push(await measureTurn(bareLine));
  }
  const ratios = agentUs.map((us, round) => us / bareUs[round]);
  return [
    { name: 'Relay CPU per voice packet, agent', unit: 'µs', samples: agentUs, decimals: 1 },
    { name: 'Relay CPU per voice packet, bare C', unit: 'µs', samples: bareUs, decimals: 1 },
    {
      name: 'Agent against bare C',
      unit: 'times',
      samples: ratios,
      decimals: 2,
      judged: 'median',
      limit: 2,
    },
  ];
}

export function relayCpu() {
  return withLab('a-b b-c', (agentLab) =>
    withLab('a-b b-c', (bareLab) => compare(agentLab, bareLab)),
  );
}
