// Runs a fuzz target in a process of its own, and watches it for a crash, a hang or growth.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';

const NATIVE_EXECUTABLE = 'build/fuzz/native';
export const NODE_TARGETS = ['phone', 'trunk', 'mesh', 'local', 'mcptt'];

/** A round takes about a second. */
const HANG_MS = 120_000;
const WATCH_INTERVAL_MS = 500;
const WARMING_ROUNDS = 3;
const GROWTH_LIMIT_KIB = 24 * 1024;
/** By default ASan holds on to 256 MB of freed memory, which would pass for growth. */
const ASAN_OPTIONS = 'quarantine_size_mb=4';

export function workerCommand(file) {
  return [process.execPath, '--expose-gc', '--import', 'tsx', 'test/fuzz/worker.ts', file];
}

export function commandOf(target) {
  return target === 'native'
    ? [NATIVE_EXECUTABLE]
    : workerCommand(`test/fuzz/targets/${target}.ts`);
}

/** A clock that stands still while the process waits for a CPU, where Linux tells us of that. */
function unhinderedMs(pid) {
  try {
    const [, waitedNs] = readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ');
    return performance.now() - Number(waitedNs) / 1e6;
  } catch {
    return performance.now();
  }
}

/** With no `seconds` it runs one round. A `failure` comes with the `seed` of the round it struck. */
export async function fuzz([program, ...words], { seed, seconds = 0, hangMs = HANG_MS }) {
  const env = { ...process.env, ASAN_OPTIONS };
  const child = spawn(program, [...words, String(seed), String(seconds)], { env });
  const result = { seed, rounds: 0, inputs: 0, cpuMs: 0, failure: undefined };
  const fail = (failure) => {
    result.failure ??= failure;
    child.kill('SIGKILL');
  };
  let roundStartMs = unhinderedMs(child.pid);
  const watchdog = setInterval(() => {
    const isHung = child.exitCode === null && unhinderedMs(child.pid) - roundStartMs > hangMs;
    if (isHung) fail(`hang: a round took over ${hangMs / 1000} s`);
  }, WATCH_INTERVAL_MS);
  let errors = '';
  let warmKib = Infinity;
  child.stderr.on('data', (text) => (errors += text));
  createInterface(child.stdout).on('line', (line) => {
    if (result.failure) return;
    const { inputs, cpuMs, memoryKib } = JSON.parse(line);
    roundStartMs = unhinderedMs(child.pid);
    if (++result.rounds === WARMING_ROUNDS) warmKib = memoryKib;
    Object.assign(result, { inputs: result.inputs + inputs, cpuMs, seed: result.seed + 1 });
    if (memoryKib <= warmKib + GROWTH_LIMIT_KIB) return;
    // It took every round so far.
    result.seed = seed;
    fail(`growth: from ${warmKib} KiB to ${memoryKib} KiB in ${result.rounds} rounds`);
  });
  const [code, signal] = await once(child, 'close').finally(() => clearInterval(watchdog));
  if (code !== 0) result.failure ??= `crash (${signal ?? `exit code ${code}`}):\n${errors}`;
  if (errors.includes('LeakSanitizer')) result.seed = seed;
  return result;
}
