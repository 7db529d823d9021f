import type { Endpoint, Host, UdpOptions, UdpSocket } from '../host/host.ts';

/** Returns whether the datagram was for this device. */
export type ControlReceiver = (packet: Uint8Array, length: number, from: Endpoint) => boolean;

interface Shared {
  readonly socket: UdpSocket;
  readonly receivers: Set<ControlReceiver>;
}

const portsByHost = new WeakMap<Host, Map<string, Shared>>();

/**
 * The standard fixes the port, so the devices of several groups at one address share its socket.
 * A datagram is shown to each until one takes it. Throws a HostError.
 */
export function openControlPort(
  host: Host,
  options: UdpOptions,
  receive: ControlReceiver,
): UdpSocket {
  const ports = portsByHost.get(host) ?? new Map<string, Shared>();
  portsByHost.set(host, ports);
  const key = `${options.address}%${options.interfaceName}:${options.port}`;
  const { socket, receivers }: Shared = ports.get(key) ?? {
    receivers: new Set(),
    socket: host.openUdp(options, (...datagram) => {
      [...receivers].some((each) => each(...datagram));
    }),
  };
  ports.set(key, { socket, receivers });
  receivers.add(receive);
  return {
    ...socket,
    close() {
      if (!receivers.delete(receive) || receivers.size > 0) return;
      ports.delete(key);
      socket.close();
    },
  };
}
