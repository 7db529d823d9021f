// `make fuzz`: see docs/develop/testing.md.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { commandOf, fuzz, NODE_TARGETS } from './supervise.ts';

const TARGETS = [...NODE_TARGETS, 'native'];

const text = { type: 'string' };
const { values, positionals: waiting } = parseArgs({
  options: { minutes: text, jobs: text, seed: text },
  allowPositionals: true,
});
const minutes = Number(values.minutes);
const jobs = Number(values.jobs || TARGETS.length);
const seed = Number(values.seed || randomInt(2 ** 30));

function refuse(problem) {
  console.error(`fuzz: ${problem}`);
  process.exit(2);
}

if (!(minutes >= 0)) refuse('MINUTES must be a number, or 0 for one round');
if (!Number.isInteger(jobs) || jobs < 1) refuse('JOBS must be a whole number from 1 up');
if (!Number.isInteger(seed)) refuse('SEED must be a whole number');
if (waiting.length === 0 || waiting.some((target) => !TARGETS.includes(target))) {
  refuse(`TARGETS must be among: ${TARGETS.join(' ')}`);
}

async function work() {
  for (let target; (target = waiting.shift());) {
    const result = await fuzz(commandOf(target), { seed, seconds: 60 * minutes });
    const effort = `${result.inputs} inputs in ${(result.cpuMs / 1000).toFixed(0)} s of CPU`;
    console.log(`${target}: ${effort}, ${result.failure ?? 'no failure'}`);
    if (!result.failure) continue;
    console.log(`To repeat it: make fuzz TARGETS=${target} SEED=${result.seed}`);
    process.exitCode = 1;
  }
}

console.log(`Fuzzing ${waiting.join(', ')} for ${minutes} minutes each, from seed ${seed}`);
await Promise.all(Array.from({ length: jobs }, work));
