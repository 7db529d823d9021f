// Builds programs for the hosts to run in place of the agent.
import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';

export function make(...args) {
  // The make that runs the tests must not pass its own ARCH or job slots down.
  const env = { ...process.env, MAKEFLAGS: '' };
  const options = { env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] };
  return execFileSync('make', ['--silent', '--no-print-directory', ...args], options);
}

export function bundle(target, entry, output) {
  const environment = `TARGET:${target},ENTRY:${entry},OUTPUT:${output}`;
  execFileSync('node_modules/.bin/rollup', ['--config', '--silent', '--environment', environment]);
  return resolve(output);
}

/** The command line of the contract's program on Node. */
export function nodeContract(output) {
  return [process.execPath, bundle('node', 'test/support/contract/node-entry.ts', output)];
}

/** Each architecture, with the words that run its executables on this machine. */
export function emulators() {
  const rows = make('architectures').trim().split('\n');
  return new Map(
    rows.map((row) => row.trim().split(/ +/)).map(([name, ...words]) => [name, words]),
  );
}
