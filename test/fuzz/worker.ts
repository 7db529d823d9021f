// Usage: worker.ts TARGET-FILE FIRST-SEED SECONDS. Runs one round a seed, and reports after each.
import { writeSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { Random } from '../../src/sim/net/random.ts';

const [file, firstSeed, seconds] = process.argv.slice(2);
const { round } = await import(pathToFileURL(file).href);
const endMs = performance.now() + 1000 * Number(seconds);
let seed = Number(firstSeed);
do {
  const inputs = round(new Random(seed++));
  // Lets Node drop what it holds until the end of a turn.
  await new Promise(setImmediate);
  globalThis.gc();
  const { user, system } = process.cpuUsage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  const memoryKib = (heapUsed + arrayBuffers) >> 10;
  writeSync(1, `${JSON.stringify({ inputs, cpuMs: (user + system) / 1000, memoryKib })}\n`);
} while (performance.now() < endMs);
