/** Checks on the numeric addresses that DNS, SIP and SDP give us. */
import { isIpv6, isLoopback } from '../../host/endpoint.ts';
import { HostError, type Endpoint, type Host, type NetworkInterface } from '../../host/host.ts';
import type { Network } from './settings.ts';

/** Undefined unless the address is one machine's: not a name, a wildcard or multicast. */
export function unicastEndpoint(host: Host, address: string, port: number): Endpoint | undefined {
  try {
    const endpoint = host.endpoint(address, port);
    const bits = toBits(endpoint.address);
    const isSpecial = isIpv6(address) ? /^(0+$|1{8})/.test(bits) : /^(0{8}|111)/.test(bits);
    return isSpecial || port === 0 ? undefined : endpoint;
  } catch (error) {
    if (error instanceof HostError) return undefined;
    throw error;
  }
}

export function isInNetwork(address: string, network: Network): boolean {
  if (isIpv6(address) !== isIpv6(network.address)) return false;
  return toBits(address).startsWith(toBits(network.address).slice(0, network.prefixLength));
}

/** Whether `peer` is another machine, reached through the same interface as `provider`. */
export function isOnSideOf(host: Host, peer: Endpoint, provider: Endpoint): boolean {
  if (peer.address === provider.address) return true;
  if (isLoopback(peer.address)) return isLoopback(provider.address);
  const interfaces = host.interfaces();
  const holderOf = (own: string | undefined): NetworkInterface | undefined =>
    interfaces.find(({ addresses }) =>
      addresses.some(({ address }) => address === own?.split('%')[0]),
    );
  const uplink = holderOf(host.localAddressFor(provider));
  if (holderOf(peer.address) || holderOf(host.localAddressFor(peer)) !== uplink) return false;
  const inside = interfaces.filter((each) => each !== uplink).flatMap(({ addresses }) => addresses);
  return !inside.some((network) => isInNetwork(peer.address, network));
}

function toBits(address: string): string {
  const pad = (part: string, radix: number, width: number): string =>
    parseInt(part, radix).toString(2).padStart(width, '0');
  if (!isIpv6(address)) return address.replace(/(\d+)\.?/g, (_, part: string) => pad(part, 10, 8));
  const [head = '', tail = ''] = address
    .replace(/%.*/, '')
    .split('::')
    .map((half) => half.replace(/(\w+):?/g, (_, part: string) => pad(part, 16, 16)));
  return head.padEnd(128 - tail.length, '0') + tail;
}
