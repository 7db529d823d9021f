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
}

export const NODE_NAME_LIMIT_BYTES = 63;
export const INTERFACE_LIMIT = 16;
export const PEER_LIMIT = 32;
