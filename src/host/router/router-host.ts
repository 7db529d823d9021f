import type { Host } from '../host.ts';
import { endpoint, openIcmp, openUdp } from './datagrams.ts';
import { interfaces } from './interfaces.ts';
import { native } from './native.ts';

/** The hot calls are the C functions themselves, with no frame of ours in between. */
export function createRouterHost(): Host {
  return {
    nowMs: native.nowMs,
    timer: native.timer,
    randomBytes: (count) => native.fillRandom(new Uint8Array(count)),
    endpoint,
    openUdp,
    openIcmp,
    interfaces,
    aead: native.aead,
    hmacSha256: native.hmacSha256,
    copyBytes: native.copyBytes,
    mapBytes: native.mapBytes,
    sumWeights: native.sumWeights,
  };
}
