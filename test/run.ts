// Runs uvu test files, each in its own process, and ends with one line of totals.
// Usage: tsx test/run.ts [--jobs N] FILE_OR_DIRECTORY...
import { spawn } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { parseArgs, stripVTControlCharacters } from 'node:util';

const FILE_TIMEOUT_MS = 10 * 60 * 1000;

function testFiles(path) {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.test.ts'))
    .sort()
    .map((name) => join(path, name));
}

function runFile(file) {
  return new Promise((resolve) => {
    const child = spawn(process.execPath, ['--import', 'tsx', file], {
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: FILE_TIMEOUT_MS,
    });
    let output = '';
    child.stdout.on('data', (chunk) => (output += chunk));
    child.stderr.on('data', (chunk) => (output += chunk));
    child.on('close', (code) => resolve({ code, output: stripVTControlCharacters(output) }));
  });
}

/** A file that crashes, skips a test or runs none counts as a failure. */
function countResults({ code, output }) {
  const figure = (label) => Number(new RegExp(`^ +${label}: +(\\d+)$`, 'm').exec(output)?.[1] ?? 0);
  const passed = figure('Passed');
  const failed = figure('Total') - passed + figure('Skipped');
  const broken = code !== 0 || passed === 0;
  return { passed, failed: broken ? Math.max(failed, 1) : failed };
}

const { values, positionals } = parseArgs({
  options: { jobs: { type: 'string', default: String(availableParallelism()) } },
  allowPositionals: true,
});
const waiting = positionals.flatMap(testFiles);
const totals = { passed: 0, failed: 0 };

async function work() {
  for (let file = waiting.shift(); file !== undefined; file = waiting.shift()) {
    const startedMs = performance.now();
    const result = await runFile(file);
    const { passed, failed } = countResults(result);
    const seconds = ((performance.now() - startedMs) / 1000).toFixed(1);
    console.log(`${failed > 0 ? 'FAIL' : 'ok  '} ${file} (${passed} tests, ${seconds} s)`);
    if (failed > 0) console.log(result.output);
    totals.passed += passed;
    totals.failed += failed;
  }
}

await Promise.all(Array.from({ length: Number(values.jobs) }, work));
console.log(`${totals.passed} passed, ${totals.failed} failed`);
process.exitCode = totals.failed > 0 || totals.passed === 0 ? 1 : 0;
