import { randomFillSync } from 'node:crypto';
import type { Host, Timer } from '../host.ts';
import { readNameService } from '../name-service.ts';
import { aead, aesCtr, digest, hmacSha1, hmacSha256 } from './crypto.ts';
import { openIcmp } from './icmp.ts';
import { interfaces } from './interfaces.ts';
import { copyBytes, gatherWords, mapBytes, sumWeights } from './byte-kernels.ts';
import { readFile } from './node-system.ts';
import { opus } from './opus.ts';
import { compressSamples, expandBytes, goertzel } from './sample-kernels.ts';
import { listenTcp } from './tcp.ts';
import { endpoint, localAddressFor, openUdp } from './udp.ts';

/** Node would turn a longer time-out into one millisecond. */
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

function createTimer(nowMs: () => number, onExpiry: () => void): Timer {
  let timeout: NodeJS.Timeout | undefined;
  let deadlineMs = 0;

  const arm = (): void => {
    timeout = setTimeout(ring, Math.min(Math.max(deadlineMs - nowMs(), 0), LONGEST_TIMEOUT_MS));
  };
  const ring = (): void => {
    // Node's timers run on a coarser clock than ours, and may be a little early.
    if (nowMs() < deadlineMs) return arm();
    timeout = undefined;
    onExpiry();
  };

  return {
    start(delayMs) {
      clearTimeout(timeout);
      deadlineMs = nowMs() + (delayMs > 0 ? Math.ceil(delayMs) : 0);
      arm();
    },
    stop() {
      clearTimeout(timeout);
      timeout = undefined;
    },
    get running() {
      return timeout !== undefined;
    },
  };
}

export function createNodeHost(): Host {
  const startedMs = performance.now();
  const nowMs = (): number => Math.floor(performance.now() - startedMs);
  return {
    nowMs,
    busyMs: () => Math.floor(performance.eventLoopUtilization().active),
    timer: (onExpiry) => createTimer(nowMs, onExpiry),
    randomBytes: (count) => randomFillSync(new Uint8Array(count)),
    endpoint,
    openUdp,
    listenTcp,
    localAddressFor,
    nameService: () => readNameService(readFile, endpoint),
    openIcmp,
    interfaces,
    aead,
    hmacSha256,
    aesCtr,
    hmacSha1,
    digest,
    copyBytes,
    mapBytes,
    gatherWords,
    sumWeights,
    opus,
    expandBytes,
    compressSamples,
    goertzel,
  };
}
