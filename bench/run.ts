// Runs the benchmarks, prints a Markdown table, and fails if a target is missed or a trial fails.
// Usage: tsx bench/run.ts [--trials N] [--labs N] [NAME...]
import { cpus, loadavg, release } from 'node:os';
import { parseArgs } from 'node:util';
import { callMemory } from './calls.ts';
import { faultBenchmarks } from './faults.ts';
import { isMet, TABLE_HEAD, tableRow } from './figure.ts';
import { handover } from './handover.ts';
import { relayCpu } from './relay.ts';

/** Each takes `{ trials, labs }` and returns figures. */
const BENCHMARKS = { relay: relayCpu, handover, calls: callMemory, ...faultBenchmarks };

function refuse(message) {
  console.error(message);
  process.exit(2);
}

function count(name, text) {
  return /^[1-9]\d*$/.test(text)
    ? Number(text)
    : refuse(`--${name} must be a whole number above 0`);
}

const { values, positionals } = parseArgs({
  options: { trials: { type: 'string', default: '20' }, labs: { type: 'string', default: '4' } },
  allowPositionals: true,
});
const options = { trials: count('trials', values.trials), labs: count('labs', values.labs) };
const known = Object.keys(BENCHMARKS);
const unknown = positionals.find((name) => !known.includes(name));
if (unknown) refuse(`There is no benchmark '${unknown}'. There are: ${known.join(' ')}`);

const machine = `${cpus().length} cores of ${cpus()[0].model}, Linux ${release()}`;
console.log(`${machine}; load average ${loadavg()[0].toFixed(1)} at the start.\n\n${TABLE_HEAD}`);
for (const name of positionals.length > 0 ? positionals : known) {
  const figures = await BENCHMARKS[name](options).catch((error) => {
    console.error(`${name}: ${error.message}`);
    return [{ name, unit: 'did not finish', samples: [], failures: 1 }];
  });
  for (const figure of figures) console.log(tableRow(figure));
  if (!figures.every(isMet)) process.exitCode = 1;
}
