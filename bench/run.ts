// Runs the benchmarks, prints a Markdown table and draws the plots. It fails if a target is missed
// or a trial fails. With --saved it runs nothing, and uses the figures of earlier runs.
// Usage: tsx bench/run.ts [--trials N] [--labs N] [--minutes N] [--saved] [NAME...]
//
// Each *.bench.ts beside this file exports:
//   benchmarks  { name: ({ trials, labs, minutes }) => figures }, with figures as in figure.ts
//   plots       { name: (figures) => plot }, optionally: docs/images/NAME.svg, from all the figures
//               of that file and a function of plot.ts
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { cpus, loadavg, release } from 'node:os';
import { parseArgs } from 'node:util';
import { isMet, TABLE_HEAD, tableRow } from './figure.ts';
import { draw } from './plot.ts';

const HERE = new URL('./', import.meta.url);
const SAVED = new URL('../build/bench/figures/', HERE);
const IMAGES = new URL('../docs/images/', HERE);
const MACHINE = `${cpus().length} cores of ${cpus()[0].model}, Linux ${release()}`;

function refuse(message) {
  console.error(message);
  process.exit(2);
}

function readArguments() {
  const counts = { trials: '20', labs: '4', minutes: '60' };
  const flags = Object.entries(counts).map(([name, text]) => [
    name,
    { type: 'string', default: text },
  ]);
  const { values, positionals } = parseArgs({
    options: { ...Object.fromEntries(flags), saved: { type: 'boolean' } },
    allowPositionals: true,
  });
  const options = {};
  for (const name of Object.keys(counts)) {
    if (!/^[1-9]\d*$/.test(values[name])) refuse(`--${name} must be a whole number above 0`);
    options[name] = Number(values[name]);
  }
  return { options, saved: values.saved, names: positionals };
}

function loadSuites() {
  const files = readdirSync(HERE).filter((file) => file.endsWith('.bench.ts'));
  return Promise.all(files.sort().map((file) => import(new URL(file, HERE).href)));
}

function savedRun(name) {
  const file = new URL(`${name}.json`, SAVED);
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : undefined;
}

/** A benchmark that does not finish leaves its earlier figures as they were. */
async function measure(name, benchmark, options) {
  const run = { machine: MACHINE, loadAverage: loadavg()[0], options };
  try {
    run.figures = await benchmark(options);
  } catch (error) {
    console.error(`${name}: ${error.message}`);
    return [{ name, unit: 'did not finish', samples: [], failures: 1 }];
  }
  mkdirSync(SAVED, { recursive: true });
  writeFileSync(new URL(`${name}.json`, SAVED), JSON.stringify(run));
  return run.figures;
}

function recall(name) {
  return savedRun(name)?.figures ?? [{ name, unit: 'never run', samples: [] }];
}

function drawPlots({ benchmarks, plots = {} }) {
  const runs = Object.keys(benchmarks).map(savedRun);
  if (runs.includes(undefined)) return;
  const figures = runs.flatMap((run) => run.figures);
  for (const [name, plot] of Object.entries(plots)) {
    writeFileSync(new URL(`${name}.svg`, IMAGES), draw(plot(figures)));
  }
}

const { options, saved, names } = readArguments();
const suites = await loadSuites();
const benchmarks = Object.assign({}, ...suites.map((suite) => suite.benchmarks));
const known = Object.keys(benchmarks);
const unknown = names.find((name) => !known.includes(name));
if (unknown) refuse(`There is no benchmark '${unknown}'. There are: ${known.join(' ')}`);
const chosen = names.length > 0 ? names : known;

if (saved) {
  const machines = new Set(chosen.flatMap((name) => savedRun(name)?.machine ?? []));
  console.log(`Saved figures, from ${[...machines].join(' and ') || 'no run'}.`);
} else {
  console.log(`${MACHINE}; load average ${loadavg()[0].toFixed(1)} at the start.`);
}
console.log(`\n${TABLE_HEAD}`);
for (const name of chosen) {
  const figures = saved ? recall(name) : await measure(name, benchmarks[name], options);
  for (const figure of figures) console.log(tableRow(figure));
  if (!figures.every(isMet)) process.exitCode = 1;
}
suites.filter((suite) => chosen.some((name) => name in suite.benchmarks)).forEach(drawPlots);
