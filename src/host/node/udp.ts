import { createSocket } from 'node:dgram';
import type { Socket } from 'node:dgram';
import { SocketAddress, isIP } from 'node:net';
import { canonicalAddress, isIpv6, plainEndpoint, scopeOf } from '../endpoint.ts';
import type { Endpoint, UdpOptions, UdpReceiver, UdpSocket } from '../host.ts';
import { toHostError, withHostErrors } from './errors.ts';
import { ipv4AddressOf, requireInterface } from './interfaces.ts';

/** Node queues without limit what the kernel will not take. Past this we drop, as a router does. */
const SEND_QUEUE_LIMIT = 64;

const receiveBuffer = new Uint8Array(65536);

function canonicalIp(ip: string): string | undefined {
  const version = isIP(ip);
  if (version === 0) return undefined;
  return new SocketAddress({ address: ip, family: version === 6 ? 'ipv6' : 'ipv4' }).address;
}

export function endpoint(address: string, port: number): Endpoint {
  const canonical = canonicalAddress(address, port, canonicalIp);
  const scope = scopeOf(canonical);
  if (scope !== undefined) requireInterface(scope);
  return plainEndpoint(canonical, port);
}

function bindNow({ address, port }: Endpoint, reuseAddr = false): Socket {
  const ipv6 = isIpv6(address);
  const socket = createSocket({
    type: ipv6 ? 'udp6' : 'udp4',
    ipv6Only: ipv6,
    reuseAddr,
    // Node binds and sends in the look-up's callback, so answering at once makes both synchronous.
    lookup: (numeric, _options, answer) => answer(null, numeric, ipv6 ? 6 : 4),
  });
  // The listener stays: any later error is a lost datagram.
  let failure: Error | undefined;
  socket.on('error', (error) => (failure = error));
  socket.bind({ address, port, exclusive: true });
  if (failure) {
    socket.close();
    throw toHostError(failure);
  }
  socket.setMulticastLoopback(false);
  return socket;
}

/** Connecting a datagram socket makes the kernel choose a route, and sends nothing. */
export function localAddressFor(remote: Endpoint): string | undefined {
  let socket: Socket | undefined;
  try {
    socket = bindNow(plainEndpoint(isIpv6(remote.address) ? '::' : '0.0.0.0', 0));
    socket.connect(remote.port || 1, remote.address);
    // This throws unless the socket is connected.
    socket.remoteAddress();
    return socket.address().address;
  } catch {
    return undefined;
  } finally {
    socket?.close();
  }
}

function membershipInterface(group: string, name: string): string {
  requireInterface(name);
  return isIP(group) === 4 ? ipv4AddressOf(name) : `::%${name}`;
}

export function openUdp(options: UdpOptions, receive: UdpReceiver): UdpSocket {
  const wanted = endpoint(options.address, options.port);
  if (options.interfaceName !== undefined) requireInterface(options.interfaceName);
  const socket = bindNow(wanted, options.reuseAddress);
  if (options.ttl) {
    socket.setTTL(options.ttl);
    socket.setMulticastTTL(options.ttl);
  }
  let open = true;

  socket.on('message', (message, from) => {
    receiveBuffer.set(message);
    receive(receiveBuffer, message.length, plainEndpoint(from.address, from.port));
  });

  return {
    local: plainEndpoint(wanted.address, socket.address().port),

    send(packet, length, to) {
      if (!open || to.port === 0 || !(length >= 0 && length <= packet.length)) return;
      if (socket.getSendQueueCount() >= SEND_QUEUE_LIMIT) return;
      socket.send(Buffer.from(packet.subarray(0, length)), to.port, to.address);
    },

    joinMulticast(group, interfaceName) {
      try {
        socket.addMembership(group, membershipInterface(group, interfaceName));
      } catch (error) {
        const refusal = toHostError(error);
        if (refusal.code !== 'EADDRINUSE') throw refusal;
      }
    },

    leaveMulticast(group, interfaceName) {
      try {
        socket.dropMembership(group, membershipInterface(group, interfaceName));
      } catch {
        // Not joined, or the interface has gone: there is nothing to leave.
      }
    },

    setMulticastInterface: (interfaceName) =>
      withHostErrors(() => socket.setMulticastInterface(ipv4AddressOf(interfaceName))),

    close() {
      if (open) socket.close();
      open = false;
    },
  };
}
