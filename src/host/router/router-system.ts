import { findAccount } from '../passwd.ts';
import { STDERR_PATIENCE_MS, exitCodeAfterPrintFailure } from '../process-io.ts';
import type { System } from '../system.ts';
import { connectLocal, listenLocal } from './local-socket.ts';
import { FOR_EVER, IN_BACKGROUND, READABLE, WOULD_BLOCK, WRITABLE, native } from './native.ts';
import { readFile } from './read-file.ts';
import { stations } from './stations.ts';

const STDOUT = 1;
const STDERR = 2;
/** PIPE_BUF: a pipe that calls itself writable takes this much without blocking. */
const SAFE_WRITE_BYTES = 4096;
/** These three are the same on every CPU that Linux runs on. */
const SIGNAL_NUMBERS = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 };
const CAPABILITY_BITS = { CAP_NET_BIND_SERVICE: 1 << 10, CAP_NET_RAW: 1 << 13 };

/** False if patience ran out. The descriptor is shared with others, so we leave it blocking. */
function writeAll(descriptor: number, text: string, patienceMs: number): boolean {
  const bytes = native.encodeUtf8(text);
  for (let at = 0; at < bytes.length;) {
    if (!native.waitUntilReady(descriptor, WRITABLE, patienceMs)) return false;
    const count = native.write(descriptor, bytes.subarray(at, at + SAFE_WRITE_BYTES));
    if (count !== WOULD_BLOCK) at += count;
  }
  return true;
}

function print(text: string): void {
  try {
    writeAll(STDOUT, text, FOR_EVER);
  } catch (error) {
    native.exit(exitCodeAfterPrintFailure(error));
  }
}

let stderrFlowing = true;

function printError(text: string): void {
  try {
    stderrFlowing = writeAll(STDERR, text, stderrFlowing ? STDERR_PATIENCE_MS : 0);
  } catch {
    // There is nowhere left to say so.
  }
}

const signalHandlers = new Map<string, (() => void)[]>();

const onSignal: System['onSignal'] = (signal, handler) => {
  const existing = signalHandlers.get(signal);
  if (existing) return void existing.push(handler);

  const handlers = [handler];
  signalHandlers.set(signal, handlers);
  const descriptor = native.catchSignal(SIGNAL_NUMBERS[signal]);
  native.watch(descriptor, READABLE | IN_BACKGROUND, () => {
    if (native.read(descriptor, new Uint8Array(1)) === WOULD_BLOCK) return;
    for (const each of [...handlers]) each();
  });
};

const dropPrivileges: System['dropPrivileges'] = (user, keep) => {
  const { userId, groupId } = findAccount(readFile, user);
  const capabilities = keep.reduce((bits, name) => bits | CAPABILITY_BITS[name], 0);
  native.becomeUser(userId, groupId, capabilities);
};

export function createRouterSystem(): System {
  return {
    kind: 'router',
    args: native.arguments(),
    environment: native.environment,
    hostName: native.hostName,
    userId: native.userId,
    dropPrivileges,
    stations,
    readFile,
    listDirectory: (path) =>
      native
        .readDirectory(path)
        .filter((name) => name !== '.' && name !== '..')
        .sort(),
    print,
    printError,
    exit: native.exit,
    onSignal,
    onUncaught: native.onUncaught,
    listenLocal,
    connectLocal,
  };
}
