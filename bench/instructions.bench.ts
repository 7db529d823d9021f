// The router executable's user-space instructions: for a busy router, and for each kind of work.
import { writeFileSync } from 'node:fs';
import { ARM, callgrind, MIPS, X86 } from './costs/counters.ts';
import { sizingTable } from './costs/sizing.ts';
import { busyRouter, GROUPS, PHONES, unitCosts } from './costs/unit-costs.ts';

const SIZING_FILE = new URL('../build/bench/sizing.md', import.meta.url);

const UNITS = {
  loneFrame: 'relayed frame, one group',
  sharedFrame: `relayed frame, ${GROUPS} groups`,
  firstListener: "frame, a group's first listener",
  furtherListener: 'frame, each further listener',
  opusDecode: 'frame decoded from Opus',
  opusEncode: 'frame encoded to Opus',
  smallTree: 'tree rebuilt, 14 routers',
  largeTree: 'tree rebuilt, 250 routers',
};

async function instructions() {
  // Each window holds a round of RTCP, which has the longest period of any regular work.
  const rates = await busyRouter(callgrind(), { windows: 3, windowMs: 5000 });
  return [
    {
      name: `Instructions to relay ${GROUPS} groups and serve ${PHONES} phones, callgrind`,
      unit: 'million a second',
      samples: rates.map(({ spent }) => spent / 1e6),
      decimals: 1,
      judged: 'median',
      limit: 60,
    },
  ];
}

async function sizing() {
  const costs = new Map();
  for (const cpu of [X86, MIPS, ARM]) costs.set(cpu, await unitCosts(cpu));
  writeFileSync(SIZING_FILE, sizingTable(costs));
  return Object.entries(UNITS).flatMap(([unit, name]) =>
    Array.from(costs, ([cpu, cost]) => ({
      name: `Instructions per ${name}, ${cpu.name}`,
      unit: 'thousands',
      samples: cost[unit].instructions.map((count) => count / 1000),
      decimals: 1,
    })),
  );
}

export const benchmarks = { instructions, sizing };
