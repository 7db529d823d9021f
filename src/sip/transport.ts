import type { Endpoint, UdpSocket } from '../host/host.ts';
import type { Reply } from './message.ts';

/** A way to exchange SIP messages with other parties. */
export interface Transport {
  /** As in a Via. */
  readonly protocol: 'UDP' | 'TCP';
  readonly local: Endpoint;
  send(message: Uint8Array, to: Endpoint): void;
}

/** The path between us and one party. */
export interface Flow {
  readonly transport: Transport;
  readonly remote: Endpoint;
}

/** With a `fault`, the transport could not get the whole message, and says why. */
export type SipReceiver = (message: Uint8Array, flow: Flow, fault?: Reply) => void;

export function udpTransport(socket: UdpSocket): Transport {
  const send = (message: Uint8Array, to: Endpoint): void =>
    socket.send(message, message.length, to);
  return { protocol: 'UDP', local: socket.local, send };
}
