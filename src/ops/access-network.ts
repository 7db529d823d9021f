/** The network that the phones are on, as far as this router's interfaces show it. */
import type { Finding } from '../common/finding.ts';
import { isIpv6 } from '../host/endpoint.ts';
import type { Host, NetworkInterface } from '../host/host.ts';
import type { System } from '../host/system.ts';
import { list, NET, read } from './sysfs.ts';

export type Subnet = NetworkInterface['addresses'][number];

export function isLoopback(address: string): boolean {
  return address.startsWith('127.') || address === '::1';
}

function ipv4Bits(address: string): number {
  return address.split('.').reduce((bits, part) => (bits << 8) | Number(part), 0);
}

/** IPv4 only. */
export function contains({ address, prefixLength }: Subnet, other: string): boolean {
  return Math.clz32(ipv4Bits(address) ^ ipv4Bits(other)) >= prefixLength;
}

export function holderOf(
  interfaces: readonly NetworkInterface[],
  address: string,
): NetworkInterface | undefined {
  const [bare] = address.split('%');
  return interfaces.find(({ addresses }) => addresses.some((each) => each.address === bare));
}

/** A device, and the bridge that it hangs on as a macvlan or as one end of a veth pair. */
function withBridge(system: System, name: string): string[] {
  const linked = (device: string, prefix: string): string[] =>
    list(system, `${NET}/${device}`)
      .filter((entry) => entry.startsWith(prefix))
      .map((entry) => entry.slice(prefix.length));
  const index = read(system, `${NET}/${name}/ifindex`);
  const peers = list(system, NET).filter(
    (other) => other !== name && index !== '' && read(system, `${NET}/${other}/iflink`) === index,
  );
  return [name, ...linked(name, 'lower_'), ...peers.flatMap((peer) => linked(peer, 'upper_'))];
}

/** The IPv4 addresses on the same link as `holder`, its own included. */
export function accessSubnets(
  system: System,
  interfaces: readonly NetworkInterface[],
  holder: NetworkInterface,
): Subnet[] {
  const devices = withBridge(system, holder.name);
  return interfaces
    .filter(({ name }) => devices.includes(name))
    .flatMap(({ addresses }) => addresses.filter(({ address }) => !isIpv6(address)));
}

export function serviceAddressFindings(host: Host, system: System, service: string): Finding[] {
  const choose = "set option service_address to a free address in the phones' subnet";
  if (isLoopback(service)) {
    const problem = `the service address is ${service}, which no phone on the network can reach`;
    return [{ code: 'service_address_loopback', problem, remedy: choose }];
  }
  const interfaces = host.interfaces();
  const holder = holderOf(interfaces, host.endpoint(service, 0).address);
  if (!holder) {
    const problem = `no interface that is up has the service address ${service}`;
    const remedy =
      "bring the phones' network up with that address on it, or correct service_address";
    return [{ code: 'service_address_missing', problem, remedy }];
  }
  if (isIpv6(service)) return [];
  const subnets = accessSubnets(system, interfaces, holder).filter(
    (each) => each.prefixLength < 32,
  );
  // The router's own address there shows which subnet it hands out; failing that, ours must do.
  const others = subnets.filter(({ address }) => address !== service);
  if ((others.length > 0 ? others : subnets).some((subnet) => contains(subnet, service))) return [];
  const known = others.map(({ address, prefixLength }) => ` ${address}/${prefixLength}`).join(',');
  const problem = `the service address ${service} is outside the phones' subnet${known}`;
  return [{ code: 'service_address_outside_subnet', problem, remedy: choose }];
}
