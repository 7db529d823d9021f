// An estimate of what two common routers can carry, from counted instructions and stated guesses.
import { percentile } from '../figure.ts';
import { ARM, MIPS } from './counters.ts';
import { FRAMES_PER_SECOND } from './crowd.ts';
import { GROUPS, PHONES } from './unit-costs.ts';

/** The rest is left for Wi-Fi, other traffic and bursts. */
const CPU_SHARE = 0.5;

/**
 * Neither of the last two is measured. Both cores run in order, and an interpreter stalls them on
 * branches and cache misses. A datagram in or out pays for a system call, IP and the Wi-Fi driver.
 */
const ROUTERS = [
  {
    name: 'MIPS 24Kc',
    cpu: MIPS,
    megahertz: 580,
    instructionsPerCycle: 0.5,
    datagramCycles: 30_000,
  },
  {
    name: 'Cortex-A53',
    cpu: ARM,
    megahertz: 1300,
    instructionsPerCycle: 0.7,
    datagramCycles: 20_000,
  },
];

function estimate({ megahertz, instructionsPerCycle, datagramCycles }, costs) {
  const seconds = ({ instructions, datagrams = 0 }) =>
    (percentile(instructions, 50) / instructionsPerCycle + datagrams * datagramCycles) /
    (megahertz * 1e6);
  const share = (cost) => seconds(cost) * FRAMES_PER_SECOND;
  const percent = (part) => `${(100 * part).toFixed(part < 0.1 ? 1 : 0)}%`;
  const room = (part) => `${percent(part)}, so ${Math.floor(CPU_SHARE / part)}`;
  const milliseconds = (cost) => `${(1000 * seconds(cost)).toPrecision(2)} ms`;
  const busy = GROUPS * share(costs.sharedFrame) + PHONES * share(costs.firstListener);
  return {
    'Assumed: clock (MHz)': megahertz,
    'Assumed: instructions per cycle': instructionsPerCycle,
    'Assumed: kernel cycles per datagram, in or out': datagramCycles.toLocaleString('en'),
    'A relayed group that shares no datagram': room(share(costs.loneFrame)),
    [`A relayed group among ${GROUPS}`]: room(share(costs.sharedFrame)),
    'A listening phone, the first in its group': room(share(costs.firstListener)),
    'Each further phone in that group': room(share(costs.furtherListener)),
    'A talker decoded from Opus': room(share(costs.opusDecode)),
    'A talker encoded to Opus': room(share(costs.opusEncode)),
    [`${GROUPS} groups and ${PHONES} phones`]: percent(busy),
    'A tree rebuilt, 14 routers': milliseconds(costs.smallTree),
    'A tree rebuilt, 250 routers': milliseconds(costs.largeTree),
  };
}

/** A Markdown table. `costs` maps each CPU to what `unitCosts` gave. */
export function sizingTable(costs) {
  const columns = ROUTERS.map((router) => estimate(router, costs.get(router.cpu)));
  const heading = `Estimate: share of one core, and how many fit in ${100 * CPU_SHARE}% of it`;
  const rows = [
    [heading, ...ROUTERS.map(({ name }) => name)],
    ['---', ...ROUTERS.map(() => '--:')],
    ...Object.keys(columns[0]).map((label) => [label, ...columns.map((column) => column[label])]),
  ];
  return rows.map((cells) => `| ${cells.join(' | ')} |\n`).join('');
}
