/** Who this router is. The id changes on a reload, or when another router turns out to have it. */
export interface Identity {
  id: number;
  /** Random for each start: tells our records from those of an earlier run. */
  readonly boot: number;
}
