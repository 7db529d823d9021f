/** Decides who a request is from, asking for a password where the name has one. */
import { clipUtf8 } from '../../common/bytes.ts';
import type { Context } from '../../common/context.ts';
import { RateLimit, type Rate } from '../../common/rate-limit.ts';
import { digestResponse, parseCredentials, sameSecret, writeChallenge } from '../../sip/digest.ts';
import type { Credentials, DigestName } from '../../sip/digest.ts';
import type { Header, Reply, SipRequest } from '../../sip/message.ts';
import { USER_LIMIT_BYTES } from '../../talk/api.ts';
import { Nonces } from './nonces.ts';
import { foldName, Roster } from './roster.ts';
import type { AccountSettings, User } from './settings.ts';

const REALM = 'meshptt';

/** Never by name alone, or a stranger could lock a user out. */
const FAILURES_FOR_NAME_AT_ADDRESS: Rate = { burst: 10, intervalMs: 30_000 };
const FAILURES_AT_ADDRESS: Rate = { burst: 50, intervalMs: 6000 };

/** baresip gives up if any one challenge names an algorithm that it lacks. */
const MD5_ONLY_AGENTS = /baresip/i;

export interface Identity {
  /** What status shows: the name that the phone gave. */
  readonly user: string;
  /** The configured user of that name or number; empty for a guest. */
  readonly account: string;
  /** Whether it gave that user's password. */
  readonly proven: boolean;
}

export class Authenticator {
  roster = new Roster([]);

  private readonly nonces: Nonces;
  private readonly failuresForName: RateLimit;
  private readonly failuresAtAddress: RateLimit;

  constructor(
    private readonly context: Context,
    private settings: AccountSettings,
  ) {
    this.nonces = new Nonces(context.host);
    this.failuresForName = new RateLimit(context.host, FAILURES_FOR_NAME_AT_ADDRESS);
    this.failuresAtAddress = new RateLimit(context.host, FAILURES_AT_ADDRESS);
    this.reconfigure(settings);
  }

  reconfigure(settings: AccountSettings): void {
    this.settings = settings;
    this.roster = new Roster(settings.users);
    this.nonces.setSiteKeys(settings.keys);
  }

  /** `name` is the one that the request claims. Returns the challenge or refusal, if any. */
  identify(request: SipRequest, name: string, address: string): Identity | Reply {
    const account = this.roster.find(name || address);
    const user = clipUtf8(name || address, USER_LIMIT_BYTES);
    const proven = account?.password !== undefined || this.settings.requireAuth;
    const refusal = proven ? this.demandPassword(request, user, account, address) : undefined;
    return refusal ?? { user, account: account?.name ?? '', proven };
  }

  /** A name alone, which anyone can give, earns none. */
  priorityOf({ account, proven }: Identity): number {
    return proven ? (this.roster.find(account)?.priority ?? 0) : 0;
  }

  /** A name without a password is treated like any other, so that nobody learns which exist. */
  private demandPassword(
    request: SipRequest,
    user: string,
    account: User | undefined,
    address: string,
  ): Reply | undefined {
    const { counters, log } = this.context;
    const attempt = `${address} ${foldName(account?.name ?? user)}`;
    const waitMs = Math.max(
      this.failuresForName.waitMs(attempt),
      this.failuresAtAddress.waitMs(address),
    );
    if (waitMs > 0) {
      counters.add('auth_locked_out');
      const headers: Header[] = [['Retry-After', String(Math.ceil(waitMs / 1000))]];
      return { status: 403, headers, warning: 'Too many wrong passwords' };
    }
    const credentials = this.credentialsIn(request);
    if (!credentials) return this.challenge(request, address, false);
    // The password is looked at only under a good nonce, which shows that the address is not forged.
    const stamp = this.nonces.check(credentials.nonce, address);
    if (stamp && !this.isRight(credentials, account, request.method)) {
      counters.add('auth_failed');
      log.warn(`wrong password for ${user} from ${address}`);
      this.failuresForName.take(attempt);
      this.failuresAtAddress.take(address);
      return { status: 403, warning: 'Wrong name or password' };
    }
    if (stamp && this.nonces.spend(credentials.response, stamp)) return undefined;
    counters.add('auth_stale_nonce');
    return this.challenge(request, address, true);
  }

  private credentialsIn({ headers }: SipRequest): Credentials | undefined {
    return headers
      .all('authorization')
      .map(parseCredentials)
      .find((each) => each?.realm === REALM && this.settings.algorithms.includes(each.algorithm));
  }

  private isRight(credentials: Credentials, account: User | undefined, method: string): boolean {
    const expected = digestResponse(
      this.context.host,
      credentials,
      account?.password ?? '',
      method,
    );
    // Some phones add the domain.
    const named = this.roster.find(credentials.username.replace(/@.*/s, ''));
    const matches = sameSecret(credentials.response, expected);
    return matches && account?.password !== undefined && named === account;
  }

  private challenge(request: SipRequest, address: string, stale: boolean): Reply {
    const nonce = this.nonces.issue(address);
    const headers = this.algorithmsFor(request).map((algorithm): Header => {
      const challenge = { realm: REALM, nonce, algorithm, qop: 'auth', opaque: undefined, stale };
      return ['WWW-Authenticate', writeChallenge(challenge)];
    });
    return { status: 401, headers };
  }

  private algorithmsFor({ headers }: SipRequest): readonly DigestName[] {
    const { algorithms } = this.settings;
    const isFussy = MD5_ONLY_AGENTS.test(headers.first('user-agent') ?? '');
    return isFussy && algorithms.includes('MD5') ? ['MD5'] : algorithms;
  }
}
