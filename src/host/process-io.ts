/** Standard input, output and error, as the two real Systems treat them. */
import { concatBytes } from '../common/bytes.ts';
import { HostError } from './host.ts';

/** How long a reader of standard error may hold us up, once, before its text is dropped. */
export const STDERR_PATIENCE_MS = 200;

/** Linux cannot open this anew when it is a socket, so we read descriptor 0 instead. */
export const STDIN_PATH = '/dev/stdin';

const CHUNK_BYTES = 16384;

/** Calls `read`, which gives the number of bytes that it put in the chunk, until that is 0. */
export function readToEnd(read: (chunk: Uint8Array) => number, limitBytes: number): Uint8Array {
  const chunk = new Uint8Array(CHUNK_BYTES);
  const parts: Uint8Array[] = [];
  for (let totalBytes = 0; totalBytes <= limitBytes;) {
    const count = read(chunk);
    if (count === 0) return concatBytes(parts);
    parts.push(chunk.slice(0, count));
    totalBytes += count;
  }
  throw new HostError('EFBIG', 'file too large');
}

/** A reader that has seen enough, as `head` does, is no failure of ours. A full disk is. */
export function exitCodeAfterPrintFailure(error: unknown): number {
  const { code } = error as { code?: string };
  return code === 'EPIPE' || code === 'ECONNRESET' ? 0 : 1;
}
