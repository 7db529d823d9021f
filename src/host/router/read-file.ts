import { STDIN_PATH, readToEnd } from '../process-io.ts';
import { FOR_EVER, READABLE, WOULD_BLOCK, native } from './native.ts';

const STDIN = 0;

function readWaiting(descriptor: number, chunk: Uint8Array): number {
  for (;;) {
    const count = native.read(descriptor, chunk);
    if (count !== WOULD_BLOCK) return count;
    native.waitUntilReady(descriptor, READABLE, FOR_EVER);
  }
}

export function readFile(path: string, limitBytes: number): Uint8Array {
  const descriptor = path === STDIN_PATH ? STDIN : native.openForReading(path);
  try {
    return readToEnd((chunk) => readWaiting(descriptor, chunk), limitBytes);
  } finally {
    if (descriptor !== STDIN) native.close(descriptor);
  }
}
