import { closeSync, openSync, readSync, readdirSync, writeSync } from 'node:fs';
import { hostname } from 'node:os';
import { findAccount } from '../passwd.ts';
import { HostError } from '../host.ts';
import {
  STDERR_PATIENCE_MS,
  STDIN_PATH,
  exitCodeAfterPrintFailure,
  readToEnd,
} from '../process-io.ts';
import type { System } from '../system.ts';
import { withHostErrors } from './errors.ts';
import { connectLocal, listenLocal } from './local-socket.ts';

const STDIN = 0;
const STDOUT = 1;
const RETRY_MS = 2;

/** Repeats a call on a non-blocking descriptor until it goes through or patience runs out. */
function patiently(call: () => number, patienceMs: number): number {
  for (let waitedMs = 0; ; waitedMs += RETRY_MS) {
    try {
      return call();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN' || waitedMs >= patienceMs) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

function writeAll(descriptor: number, text: string, patienceMs: number): void {
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length;) {
    at += patiently(() => writeSync(descriptor, bytes, at), patienceMs);
  }
}

function print(text: string): void {
  try {
    writeAll(STDOUT, text, Infinity);
  } catch (error) {
    process.exit(exitCodeAfterPrintFailure(error));
  }
}

let stderrFlowing = true;

function printError(text: string): void {
  try {
    // Touching process.stderr is what makes a pipe non-blocking.
    writeAll(process.stderr.fd, text, stderrFlowing ? STDERR_PATIENCE_MS : 0);
    stderrFlowing = true;
  } catch {
    stderrFlowing = false;
  }
}

function readWhole(path: string, limitBytes: number): Uint8Array {
  const descriptor = path === STDIN_PATH ? STDIN : openSync(path, 'r');
  try {
    return readToEnd((chunk) => patiently(() => readSync(descriptor, chunk), Infinity), limitBytes);
  } finally {
    if (descriptor !== STDIN) closeSync(descriptor);
  }
}

export const readFile: System['readFile'] = (path, limitBytes) =>
  withHostErrors(() => readWhole(path, limitBytes));

function dropPrivileges(user: string): void {
  const { userId, groupId } = findAccount(readFile, user);
  withHostErrors(() => {
    process.setgroups!([]);
    process.setgid!(groupId);
    process.setuid!(userId);
  });
}

function stations(): never {
  throw new HostError('ENOSYS', 'only the router executable can list 802.11 stations');
}

export function createNodeSystem(): System {
  return {
    kind: 'node',
    args: process.argv.slice(2),
    environment: (name) => process.env[name],
    hostName: hostname,
    userId: () => process.geteuid?.() ?? -1,
    dropPrivileges,
    stations,
    readFile,
    listDirectory: (path) => withHostErrors(() => readdirSync(path).sort()),
    print,
    printError,
    exit: (code) => process.exit(code),
    onSignal: (signal, handler) => void process.on(signal, () => handler()),
    onUncaught(handler) {
      process.removeAllListeners('uncaughtException');
      process.on('uncaughtException', (error) => handler(error));
    },
    listenLocal,
    connectLocal,
  };
}
