import { canonicalAddress, isIpv6, scopeOf } from '../endpoint.ts';
import { HostError } from '../host.ts';
import type {
  Endpoint,
  IcmpReceiver,
  IcmpSocket,
  UdpOptions,
  UdpReceiver,
  UdpSocket,
} from '../host.ts';
import { native } from './native.ts';

export function interfaceIndex(name: string): number {
  const index = native.interfaceIndex(name);
  if (index === 0) throw new HostError('ENODEV', `no interface ${name}`);
  return index;
}

export function endpoint(address: string, port: number): Endpoint {
  const canonical = canonicalAddress(address, port, native.canonicalIp);
  const scope = scopeOf(canonical);
  if (scope === undefined) return native.endpoint(canonical, port, 0);
  return native.endpoint(canonical.slice(0, canonical.indexOf('%')), port, interfaceIndex(scope));
}

/** The slow way to send, for an address that has yet to be parsed. */
function sendToAddress(descriptor: number, bytes: Uint8Array, address: string, port: number): void {
  try {
    native.sendDatagram(descriptor, bytes, bytes.length, endpoint(address, port));
  } catch (error) {
    if (!(error instanceof HostError)) throw error;
  }
}

function setMembership(descriptor: number, group: string, index: number, join: boolean): void {
  if (!native.canonicalIp(group)) throw new HostError('EINVAL', `${group} is not an IP address`);
  native.setMembership(descriptor, native.endpoint(group, 0, 0), index, join);
}

export function localAddressFor({ address, port }: Endpoint): string | undefined {
  return native.sourceTowards(endpoint(address, port))?.address;
}

export function openUdp(options: UdpOptions, receive: UdpReceiver): UdpSocket {
  const { address, port, reuseAddress = false, ttl = 0, dscp = 0 } = options;
  let confinedTo = options.interfaceName === undefined ? 0 : interfaceIndex(options.interfaceName);
  const descriptor = native.openUdp(endpoint(address, port), reuseAddress, ttl, dscp, confinedTo);
  native.receiveDatagrams(descriptor, receive);
  let open = true;
  /** The interface index that each `group%interface` was joined on. */
  const memberships = new Map<string, number>();

  /** The interface's index of the moment. If we are confined to it, that moves along. */
  const follow = (interfaceName: string): number => {
    const index = interfaceIndex(interfaceName);
    if (interfaceName === options.interfaceName && index !== confinedTo) {
      native.confineUdp(descriptor, index);
      confinedTo = index;
    }
    return index;
  };

  const leaveMulticast = (group: string, interfaceName: string): void => {
    const key = `${group}%${interfaceName}`;
    const index = memberships.get(key);
    memberships.delete(key);
    if (open && index !== undefined) setMembership(descriptor, group, index, false);
  };

  return {
    local: native.localEndpoint(descriptor),

    send(packet, length, to) {
      if (!open || native.sendDatagram(descriptor, packet, length, to)) return;
      sendToAddress(descriptor, packet.subarray(0, length), to.address, to.port);
    },

    joinMulticast(group, interfaceName) {
      if (!open) throw new HostError('EINVAL', 'the socket is closed');
      const key = `${group}%${interfaceName}`;
      const index = follow(interfaceName);
      // The kernel charges a socket for memberships on deleted interfaces until it refuses more.
      if (memberships.get(key) !== index) leaveMulticast(group, interfaceName);
      setMembership(descriptor, group, index, true);
      memberships.set(key, index);
    },

    leaveMulticast,

    setMulticastInterface(interfaceName) {
      if (!open) throw new HostError('EINVAL', 'the socket is closed');
      native.setMulticastInterface(descriptor, follow(interfaceName));
    },

    close() {
      if (open) native.close(descriptor);
      open = false;
    },
  };
}

export function openIcmp(address: string, receive: IcmpReceiver): IcmpSocket {
  if (isIpv6(address)) throw new HostError('EINVAL', `${address} is not an IPv4 address`);
  const descriptor = native.openIcmp(endpoint(address, 0));
  let open = true;

  native.receiveDatagrams(descriptor, (packet, length, from) => {
    const headerBytes = (packet[0]! & 0x0f) * 4;
    receive(packet.subarray(headerBytes, length), from.address);
  });

  return {
    send(message, toAddress) {
      if (open && !isIpv6(toAddress)) sendToAddress(descriptor, message, toAddress, 0);
    },
    close() {
      if (open) native.close(descriptor);
      open = false;
    },
  };
}
