import { Dscp } from '../host/host.ts';

export interface MeshSettings {
  /** 1..2^32-1. */
  readonly nodeId: number;
  readonly name: string;
  /** 32 bytes each. The first seals, and any opens. With none there are no links or sockets. */
  readonly keys: readonly Uint8Array[];
  readonly encrypt: boolean;
  readonly port: number;
  /** The one local address to listen on. Without it, all IPv4 and IPv6 addresses. */
  readonly address: string | undefined;
  readonly interfaces: readonly string[];
  /** Numeric addresses. */
  readonly peers: readonly { readonly address: string; readonly port: number }[];
  /** A keyed hash of the `user` and `group` sections, as a uint32. 0 without a key. */
  readonly rosterHash: number;
  /** DEFAULT_FORWARDING if absent. */
  readonly forwarding?: Forwarding;
}

export interface Forwarding {
  /** The longest that a frame waits, at each hop, for others to share its datagram. */
  readonly aggregationWaitMs: number;
  /** Whether we ask our neighbours to send lost voice again. */
  readonly repair: boolean;
  readonly dscp: number;
}

export const DEFAULT_FORWARDING: Forwarding = {
  aggregationWaitMs: 8,
  repair: true,
  dscp: Dscp.networkControl,
};

export const NODE_NAME_LIMIT_BYTES = 63;
export const INTERFACE_LIMIT = 16;
export const PEER_LIMIT = 32;
export const AGGREGATION_WAIT_LIMIT_MS = 20;
