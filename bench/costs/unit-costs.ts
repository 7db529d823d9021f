// What each kind of work costs router b, in the middle of a line of three. Work is added a step at
// a time, and a step's cost is what it adds to the one before.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { withLab } from '../../test/support/lab/lab.ts';
import { output } from '../../test/support/lab/namespace.ts';
import { percentile } from '../figure.ts';
import { FRAMES_PER_SECOND, openCell, openMicrophones, takeFloors } from './crowd.ts';
import { measureSteadily } from './steady.ts';

export const GROUPS = 18;
export const PHONES = 10;
const OPTIONS = { max_talk: 3600 };
const STEP = { windows: 3, windowMs: 1000 };
const TREE_REBUILDS = 10;

const groupsUpTo = (last) => Array.from({ length: last }, (_, at) => at + 1);

/** Runs `action` with `cpu` counting b's instructions. It adds to `listeners` those who must hear. */
function withCountedRouter(cpu, action) {
  return withLab('a-b b-c', async (lab) => {
    const command = cpu.command(lab.directory);
    await lab.startMesh((name) => ({ options: OPTIONS, ...(name === 'b' && { command }) }));
    const router = lab.routers.b;
    const listeners = [];
    const meter = () => cpu.read(lab.directory);
    const dial = {};
    for (const name of Object.keys(lab.routers)) dial[name] = await openCell(lab, name);
    const measure = (timing = STEP) => measureSteadily({ router, listeners, meter }, timing);
    return action({ lab, dial, listeners, measure });
  });
}

/** Odd groups go from a to c, and even ones from c to a. */
async function relay({ dial, listeners }, groups) {
  const [odd, even] = [1, 0].map((parity) => groups.filter((group) => group % 2 === parity));
  const talkers = [...(await dial.a(odd)), ...(await dial.c(even))];
  listeners.push(...(await dial.c(odd)), ...(await dial.a(even)));
  await takeFloors(talkers);
}

/** They have pressed no key, so all that they send is searched for tones. */
async function serve({ dial, listeners }, groups) {
  const phones = await dial.b(groups);
  listeners.push(...phones);
  await openMicrophones(phones);
}

async function compressAt({ lab }, name) {
  lab.routers[name].agent.configure({ mesh_codec: 'opus' });
  await lab.routers[name].agent.reload();
}

/** Each phone is alone in its group here, so no work is shared between them. */
export function busyRouter(cpu, timing) {
  return withCountedRouter(cpu, async (rig) => {
    await relay(rig, groupsUpTo(GROUPS));
    await serve(rig, groupsUpTo(PHONES));
    return rig.measure(timing);
  });
}

/** `{ instructions, datagrams }` for each frame that `after` has and `before` lacks. */
function costOf(after, before, streams) {
  const added = (field) => {
    const base = percentile(
      before.map((rate) => rate[field]),
      50,
    );
    return after.map((rate) => (rate[field] - base) / (streams * FRAMES_PER_SECOND));
  };
  return { instructions: added('spent'), datagrams: percentile(added('datagrams'), 50) };
}

function relayCosts(cpu) {
  return withCountedRouter(cpu, async (rig) => {
    const idle = await rig.measure();
    await relay(rig, [1]);
    const one = await rig.measure();
    await relay(rig, groupsUpTo(GROUPS).slice(1));
    const many = await rig.measure();
    return { loneFrame: costOf(one, idle, 1), sharedFrame: costOf(many, idle, GROUPS) };
  });
}

function phoneCosts(cpu) {
  return withCountedRouter(cpu, async (rig) => {
    const groups = groupsUpTo(PHONES / 2);
    await relay(rig, groups);
    const relaying = await rig.measure();
    await serve(rig, groups);
    const first = await rig.measure();
    await serve(rig, groups);
    const further = await rig.measure();
    return {
      firstListener: costOf(first, relaying, groups.length),
      furtherListener: costOf(further, first, groups.length),
    };
  });
}

/** Group 1 is spoken at b and heard at a, and group 2 the other way round. */
function opusCosts(cpu) {
  return withCountedRouter(cpu, async (rig) => {
    const { dial, listeners, measure } = rig;
    const talkers = [...(await dial.b([1])), ...(await dial.a([2]))];
    listeners.push(...(await dial.a([1])), ...(await dial.b([2])));
    await takeFloors(talkers);
    const plain = await measure();
    await compressAt(rig, 'a');
    const decoding = await measure();
    await compressAt(rig, 'b');
    const encoding = await measure();
    return { opusDecode: costOf(decoding, plain, 1), opusEncode: costOf(encoding, decoding, 1) };
  });
}

/** The count is exact, so one sample does. */
async function treeCost(cpu, routers, width) {
  const directory = mkdtempSync(join(tmpdir(), 'meshptt-trees-'));
  const count = async (rebuilds) => {
    await output([...cpu.command(directory, 'trees'), ...[routers, width, rebuilds].map(String)]);
    return cpu.read(directory);
  };
  try {
    return { instructions: [((await count(TREE_REBUILDS)) - (await count(0))) / TREE_REBUILDS] };
  } finally {
    rmSync(directory, { recursive: true });
  }
}

export async function unitCosts(cpu) {
  return {
    ...(await relayCosts(cpu)),
    ...(await phoneCosts(cpu)),
    ...(await opusCosts(cpu)),
    smallTree: await treeCost(cpu, 14, 5),
    largeTree: await treeCost(cpu, 250, 16),
  };
}
