/** The mesh as an access module sees it: enough to agree with other routers on who does a job. */
export interface MeshApi {
  /** The configured id, unless another router turned out to have that. */
  readonly id: number;
  isReachable(node: number): boolean;
  join(group: number): void;
  leave(group: number): void;
  /** The members of a mesh group that can be reached, lowest id first. */
  members(group: number): number[];
  /** Calls `listener` soon after links, routers, members or watched records have changed. */
  onChange(listener: () => void): void;
}
