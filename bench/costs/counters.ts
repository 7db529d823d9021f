// Counts a program's user-space instructions. Each counter has:
//   prefix(directory)        the words that run a program under it, with scratch files there
//   read(directory, pid)     the count so far
//   readLast(directory)      the count of a program that has ended
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { output } from '../../test/support/lab/namespace.ts';

const built = (path) => fileURLToPath(new URL(`../../build/${path}`, import.meta.url));

const callgrind = {
  prefix: (directory) => [
    'valgrind',
    '--quiet',
    '--tool=callgrind',
    `--callgrind-out-file=${join(directory, 'callgrind.out')}`,
    `--vgdb-prefix=${join(directory, 'vgdb')}`,
  ],
  async read(directory, pid) {
    const place = [`--vgdb-prefix=${join(directory, 'vgdb')}`, `--pid=${pid}`];
    const status = await output(['vgdb', ...place, 'status', 'internal']);
    return Number(/^events-1: (\d+)/m.exec(status)[1]);
  },
  readLast: (directory) =>
    Number(/^totals: (\d+)/m.exec(readFileSync(join(directory, 'callgrind.out'), 'utf8'))[1]),
};

function qemu(...emulator) {
  const read = (directory) => Number(readFileSync(join(directory, 'count')).readBigUInt64LE());
  const plugIn = (directory) =>
    `${built('bench/qemu-counter.so')},count=${join(directory, 'count')}`;
  return {
    prefix: (directory) => [...emulator, '-plugin', plugIn(directory)],
    read,
    readLast: read,
  };
}

function cpu(name, architecture, counter) {
  const command = (directory, program = 'meshptt') => [
    ...counter.prefix(directory),
    built(`${architecture}/${program}`),
  ];
  return { name, command, read: counter.read, readLast: counter.readLast };
}

export const X86 = cpu('x86-64', 'x86_64', callgrind);
export const MIPS = cpu('MIPS', 'mips_24kc', qemu('qemu-mips', '-cpu', '24Kc'));
export const ARM = cpu('AArch64', 'aarch64_cortex-a53', qemu('qemu-aarch64', '-cpu', 'cortex-a53'));
