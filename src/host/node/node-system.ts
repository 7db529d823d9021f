import { closeSync, openSync, readSync, readdirSync, writeSync } from 'node:fs';
import { hostname } from 'node:os';
import { concatBytes } from '../../common/bytes.ts';
import { HostError } from '../host.ts';
import type { System } from '../system.ts';
import { withHostErrors } from './errors.ts';
import { connectLocal, listenLocal } from './local-socket.ts';

const CHUNK_BYTES = 16384;
const RETRY_MS = 2;
/** How long a reader of standard error may hold us up, once, before its text is dropped. */
const STDERR_PATIENCE_MS = 200;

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

/** False if some of the text was not taken. */
function writeAll(descriptor: number, text: string, patienceMs: number): boolean {
  const bytes = Buffer.from(text);
  try {
    for (let at = 0; at < bytes.length;) {
      at += patiently(() => writeSync(descriptor, bytes, at), patienceMs);
    }
    return true;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (descriptor === 1) process.exit(code === 'EPIPE' || code === 'ECONNRESET' ? 0 : 1);
    return false;
  }
}

function readFile(path: string, limitBytes: number): Uint8Array {
  // Linux cannot open /dev/stdin anew when it is a socket.
  const descriptor = path === '/dev/stdin' ? 0 : openSync(path, 'r');
  try {
    const chunks: Uint8Array[] = [];
    for (let totalBytes = 0; totalBytes <= limitBytes;) {
      const chunk = new Uint8Array(CHUNK_BYTES);
      const count = patiently(() => readSync(descriptor, chunk), Infinity);
      if (count === 0) return concatBytes(chunks);
      chunks.push(chunk.slice(0, count));
      totalBytes += count;
    }
    throw new HostError('EFBIG', 'file too large');
  } finally {
    if (descriptor !== 0) closeSync(descriptor);
  }
}

export function createNodeSystem(): System {
  let stderrFlowing = true;
  return {
    kind: 'node',
    args: process.argv.slice(2),
    environment: (name) => process.env[name],
    hostName: hostname,
    userId: () => process.geteuid?.() ?? -1,
    readFile: (path, limitBytes) => withHostErrors(() => readFile(path, limitBytes)),
    listDirectory: (path) => withHostErrors(() => readdirSync(path).sort()),
    print: (text) => void writeAll(1, text, Infinity),
    printError(text) {
      // Touching process.stderr is what makes a pipe non-blocking.
      stderrFlowing = writeAll(process.stderr.fd, text, stderrFlowing ? STDERR_PATIENCE_MS : 0);
    },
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
