// Counts a router executable's user-space instructions. Each counter has:
//   command(directory, program)    the words that run it, with scratch files in that directory
//   read(directory)                the count so far
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

/** About half a second of a busy router. */
const BLOCKS_BETWEEN_DUMPS = 5_000_000;
const DUMP_TIMEOUT_MS = 30_000;

const built = (path) => fileURLToPath(new URL(`../../build/${path}`, import.meta.url));

/** Each dump counts what has run since the one before. Undefined until it has been written. */
function dumpedCount(directory, number) {
  const file = join(directory, `callgrind.${number}`);
  const totals = existsSync(file) && /^totals: (\d+)\n/m.exec(readFileSync(file, 'latin1'));
  return totals ? Number(totals[1]) : undefined;
}

/**
 * Asking callgrind for its count stops the program for so long that voice is lost. So `read` waits
 * for the next of its regular dumps, which only a busy program makes.
 */
export function callgrind() {
  let [dumps, total] = [0, 0];
  const takeDump = (directory) => {
    const count = dumpedCount(directory, dumps + 1);
    if (count !== undefined) [dumps, total] = [dumps + 1, total + count];
    return count !== undefined;
  };
  return {
    command: (directory) => [
      ...['valgrind', '--quiet', '--tool=callgrind', '--vgdb=no'],
      `--dump-every-bb=${BLOCKS_BETWEEN_DUMPS}`,
      `--callgrind-out-file=${join(directory, 'callgrind')}`,
      built('x86_64/meshptt'),
    ],
    async read(directory) {
      // The phones run in this process, and must not wait for all the files to be read.
      while (takeDump(directory)) await sleep(1);
      const signal = AbortSignal.timeout(DUMP_TIMEOUT_MS);
      while (!takeDump(directory)) await sleep(2, undefined, { signal });
      return total;
    },
  };
}

function qemu(name, architecture, ...emulator) {
  const countFile = (directory) => join(directory, 'count');
  return {
    name,
    command: (directory, program = 'meshptt') => [
      ...emulator,
      ...['-plugin', `${built('bench/qemu-counter.so')},count=${countFile(directory)}`],
      built(`${architecture}/${program}`),
    ],
    read: (directory) => Number(readFileSync(countFile(directory)).readBigUInt64LE()),
  };
}

export const X86 = qemu('x86-64', 'x86_64', 'qemu-x86_64');
export const MIPS = qemu('MIPS', 'mips_24kc', 'qemu-mips', '-cpu', '24Kc');
export const ARM = qemu('AArch64', 'aarch64_cortex-a53', 'qemu-aarch64', '-cpu', 'cortex-a53');
