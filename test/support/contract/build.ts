// Builds programs for the hosts to run in place of the agent.
import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';

export function make(...args) {
  // The make that runs the tests must not pass its own ARCH or job slots down.
  const env = { ...process.env, MAKEFLAGS: '' };
  const options = { env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] };
  return execFileSync('make', ['--silent', '--no-print-directory', ...args], options);
}

/** Bundles the program that starts at `entry` for the router, and gives the script's path. */
export function bundle(entry, output) {
  const environment = `TARGET:router,ENTRY:${entry},OUTPUT:${output}`;
  execFileSync('node_modules/.bin/rollup', ['--config', '--silent', '--environment', environment]);
  return resolve(output);
}

/** Links a script in place of the agent, and gives the executable's path. */
export function link(script, architecture, executable, ...variables) {
  const names = [`ARCH=${architecture}`, `BUNDLE=${script}`, `EXECUTABLE=${executable}`];
  make('runtime', ...names, ...variables);
  return resolve(executable);
}

/** The path of the contract's program for Node. */
export function nodeContract() {
  const script = 'build/contract/node.js';
  make(script);
  return resolve(script);
}

/** Each architecture, with the words that run its executables on this machine. */
export function emulators() {
  const rows = make('architectures').trim().split('\n');
  return new Map(
    rows.map((row) => row.trim().split(/ +/)).map(([name, ...words]) => [name, words]),
  );
}
