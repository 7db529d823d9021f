import type { CallStatus } from '../../talk/floor/priority.ts';

/** An entry of the `mcptt` field of `meshptt status --json`. */
export interface McpttStatus {
  readonly group: number;
  readonly group_uri: string;
  readonly interface: string;
  /** `down`: the interface is missing or has no IPv4 address. `standby`: see `bridged_by`. */
  readonly state: 'down' | 'standby' | 'active';
  /** The router that bridges this link. */
  readonly bridged_by: number | null;
  /** The group call that we are in, or the broadcast while there is one. */
  readonly call: McpttCallStatus | null;
  /** A call that goes on without us, in a codec that this build lacks. */
  readonly unsupported: { readonly codec: string; readonly originator: string } | null;
  readonly private_calls: number;
}

export interface McpttCallStatus {
  readonly kind: 'group' | 'broadcast';
  readonly codec: string;
  readonly status: CallStatus;
  /** The URI of whoever has the floor on the link; empty if only their voice has been heard. */
  readonly talker: string | null;
}
