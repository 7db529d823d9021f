/** The `trunk` field of `meshptt status --json`. It holds no secret. */
export interface TrunkStatus {
  /** `user@provider.example`. */
  readonly account: string;
  /** `standby`: another router holds the registration, or is trying to. */
  readonly state: 'standby' | 'registering' | 'registered' | 'failed';
  /** The router that is registered, if any in reach is. */
  readonly holder: number | null;
  /** Why this router's last attempt failed, until one succeeds anywhere. */
  readonly problem: string | null;
  /** At this router, with those that have not given the PIN yet. */
  readonly calls: number;
}
