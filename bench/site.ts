// A site the size of the SMesh testbed: 14 routers in a grid five wide, and 42 phones.
//
//    1 -  2 -  3 -  4 -  5
//    |    |    |    |    |
//    6 -  7 -  8 -  9 - 10
//    |    |    |    |
//   11 - 12 - 13 - 14
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../src/sim/net/random.ts';
import { ROUTER_AGENT, withLab } from '../test/support/lab/lab.ts';
import { LabPhone } from '../test/support/lab/phone.ts';
import { statusField } from './process.ts';

const ROUTERS = 14;
const WIDTH = 5;
export const PHONES = 42;
export const GROUPS = 18;
/** Each places the phones anew, in a new lab. */
const SEEDS = [1, 2, 3];
/** 8 MB, in the kernel's unit. */
const MEMORY_LIMIT_KIB = Math.floor(8e6 / 1024);

/** The routers come first, so that each one's node id is its number. */
function grid() {
  const numbers = Array.from({ length: ROUTERS }, (_, at) => at + 1);
  const links = numbers.flatMap((from) => {
    const ends = from % WIDTH === 0 ? [from + WIDTH] : [from + 1, from + WIDTH];
    return ends.filter((to) => to <= ROUTERS).map((to) => `r${from}-r${to}`);
  });
  return [...numbers.map((number) => `r${number}`), ...links].join(' ');
}

/**
 * Runs `action({ lab, routers, handsets, random })` once the routers have found each other. They
 * run a copy of the executable, so a rebuild does not disturb them.
 */
export function withSite(seed, action) {
  return withLab(grid(), async (lab) => {
    const executable = join(lab.directory, 'meshptt');
    copyFileSync(ROUTER_AGENT[0], executable);
    const random = new Random(seed);
    const routers = Object.values(lab.routers);
    const places = Array.from({ length: PHONES }, () => random.pick(routers).name);
    const handsets = await Promise.all(places.map((name) => lab.addHandset(name)));
    await lab.startMesh({ command: [executable] });
    return action({ lab, routers, handsets, random });
  });
}

/** Gives `action`'s result for each seed. */
export async function onEachSite(action) {
  const results = [];
  for (const seed of SEEDS) results.push(await withSite(seed, action));
  return results;
}

/**
 * Deals the phones out to groups 1 to `count`, and gives each group's phones. All of them send
 * voice all the time, floor or no floor, as softphones do.
 */
export async function joinGroups({ lab, routers, handsets }, count) {
  const groups = Array.from({ length: count }, () => []);
  for (const [at, handset] of handsets.entries()) {
    const phone = new LabPhone(`unit${at + 1}`, handset);
    lab.onClose(() => phone.scripted.close());
    groups[at % count].push(phone);
    phone.scripted.dial(String((at % count) + 1));
    await phone.waitForTone('joined');
  }
  for (const { name, agent } of routers) {
    await agent.waitForStatus(`${name} to list every phone`, ({ phones }) => {
      return phones.filter(({ group }) => group !== null).length === PHONES;
    });
  }
  return groups;
}

/** Of the router that has needed most. */
export function peakMemoryKib(routers) {
  return Math.max(...routers.map(({ agent }) => statusField(agent.pid, 'VmHWM')));
}

export function memoryFigure(run, samples) {
  const name = `${run}: most memory in any router`;
  return { name, unit: 'KiB', samples, judged: 'max', limit: MEMORY_LIMIT_KIB };
}
