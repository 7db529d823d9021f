import type { TrunkStatus } from '../access/trunk/status.ts';

/** What `meshptt status --json` prints. Scripts depend on these names: add, never rename. */
export interface Status {
  readonly node: NodeStatus;
  readonly neighbours: readonly NeighbourStatus[];
  /** The reachable routers, this one included. */
  readonly nodes: readonly NodeStatus[];
  /** The phones on all reachable routers. */
  readonly phones: readonly PhoneStatus[];
  /** The groups that this router serves or controls. */
  readonly groups: readonly GroupStatus[];
  readonly alerts: readonly { readonly user: string; readonly node: number }[];
  /** Only on a router with a `trunk` section. */
  readonly trunk?: TrunkStatus;
  /** What an operator should put right, such as a missing key. */
  readonly warnings: readonly string[];
  readonly counters: Readonly<Record<string, number>>;
}

export interface NodeStatus {
  readonly id: number;
  readonly name: string;
}

export interface NeighbourStatus extends NodeStatus {
  /** 256 for a link that loses nothing. */
  readonly cost: number;
  readonly address: string;
}

export interface PhoneStatus {
  readonly user: string;
  readonly node: number;
  readonly group: number | null;
}

export interface GroupStatus {
  readonly number: number;
  /** From its `group` section, if that gives one. The `run` command fills it in. */
  readonly label?: string;
  readonly controller: number | null;
  readonly status: 'normal' | 'imminent-peril' | 'emergency';
  readonly talker: string | null;
  /** The whole queue on the controller's router; elsewhere, that router's own phones in it. */
  readonly queue: readonly string[];
}
