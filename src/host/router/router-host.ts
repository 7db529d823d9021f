import { toHex } from '../../common/bytes.ts';
import type { Host, NetworkInterface } from '../host.ts';
import { endpoint, openIcmp, openUdp } from './datagrams.ts';
import { native } from './native.ts';

const NO_MAC = new Uint8Array(6);

function interfaces(): NetworkInterface[] {
  const macs = new Map<string, Uint8Array | undefined>();
  const addressesByName = new Map<string, NetworkInterface['addresses']>();
  for (const { name, ...entry } of native.interfaceAddresses()) {
    if ('address' in entry) {
      addressesByName.set(name, [...(addressesByName.get(name) ?? []), entry]);
    } else macs.set(name, entry.mac);
  }
  return Array.from(addressesByName, ([name, addresses]) => ({
    name,
    mac: toHex(macs.get(name) ?? NO_MAC).replace(/..(?!$)/g, '$&:'),
    addresses,
  }));
}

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
