import type { Endpoint } from '../host/host.ts';

/** A way to exchange SIP messages with phones. */
export interface Transport {
  /** As in a Via. */
  readonly protocol: 'UDP';
  readonly local: Endpoint;
  send(message: Uint8Array, to: Endpoint): void;
}

/** The path between us and one party. */
export interface Flow {
  readonly transport: Transport;
  readonly remote: Endpoint;
}
