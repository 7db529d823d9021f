import { DIGEST_ALGORITHMS, type DigestName } from '../../sip/digest.ts';

/** A `user` section. */
export interface User {
  readonly name: string;
  /** Digits. A phone may give it in place of the name. */
  readonly number: string | undefined;
  readonly password: string | undefined;
  /** 0..255. Above 0 only with a password. */
  readonly priority: number;
}

export interface AccountSettings {
  readonly users: readonly User[];
  /** Only users with a password get in. */
  readonly requireAuth: boolean;
  /** Offered in this order. */
  readonly algorithms: readonly DigestName[];
  /** The site keys, which make one router's challenge good at another. */
  readonly keys: readonly Uint8Array[];
}

export const USER_LIMIT = 1024;

/** Anyone gets in, under any name. */
export const NO_ACCOUNTS: AccountSettings = {
  users: [],
  requireAuth: false,
  algorithms: DIGEST_ALGORITHMS,
  keys: [],
};
