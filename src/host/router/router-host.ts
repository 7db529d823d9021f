import type { Host } from '../host.ts';
import { readNameService } from '../name-service.ts';
import { amrWb } from './amr-wb.ts';
import { endpoint, localAddressFor, openIcmp, openUdp } from './datagrams.ts';
import { interfaces } from './interfaces.ts';
import { native } from './native.ts';
import { readFile } from './read-file.ts';
import { listenTcp } from './tcp.ts';

/** The hot calls are the C functions themselves, with no frame of ours in between. */
export function createRouterHost(): Host {
  return {
    nowMs: native.nowMs,
    busyMs: native.busyMs,
    timer: native.timer,
    randomBytes: (count) => native.fillRandom(new Uint8Array(count)),
    endpoint,
    openUdp,
    listenTcp,
    localAddressFor,
    nameService: () => readNameService(readFile, endpoint),
    openIcmp,
    interfaces,
    aead: native.aead,
    hmacSha256: native.hmacSha256,
    aesCtr: native.aesCtr,
    hmacSha1: native.hmacSha1,
    digest: native.digest,
    copyBytes: native.copyBytes,
    mapBytes: native.mapBytes,
    gatherWords: native.gatherWords,
    sumWeights: native.sumWeights,
    opus: () => ({ encoder: native.opusEncoder, decoder: native.opusDecoder }),
    amrWb,
    expandBytes: native.expandBytes,
    compressSamples: native.compressSamples,
    goertzel: native.goertzel,
  };
}
