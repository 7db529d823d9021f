/** Our registration at one of the provider's servers (RFC 3261 section 10.2). */
import { toHex } from '../../common/bytes.ts';
import { isIpv6 } from '../../host/endpoint.ts';
import type { Endpoint, Host, Timer } from '../../host/host.ts';
import { digestResponse, parseChallenge, writeCredentials } from '../../sip/digest.ts';
import type { Challenge } from '../../sip/digest.ts';
import { parseAddress } from '../../sip/fields.ts';
import type { Header, SipResponse } from '../../sip/message.ts';
import type { ClientTransaction, Outcome } from '../../sip/transactions.ts';
import type { SipServer, TrunkSettings } from './settings.ts';
import type { Uplink } from './uplink.ts';

/** Shorter than SIP's 32 s, since another server or router may be waiting for its turn. */
const ANSWER_TIMEOUT_MS = 8000;
/** Enough for a proxy's challenge, the registrar's, a 423, a new NAT mapping and a stale nonce. */
const REQUESTS_PER_EXCHANGE = 8;
const LONGEST_SECONDS = 86_400;

const CHALLENGES = new Map([
  [401, { asked: 'www-authenticate', answered: 'Authorization' }],
  [407, { asked: 'proxy-authenticate', answered: 'Proxy-Authorization' }],
]);

export interface Failure {
  /** `unreachable` is worth trying at another server; `denied` is not worth trying again soon. */
  readonly kind: 'unreachable' | 'refused' | 'denied';
  readonly problem: string;
  readonly retryAfterSeconds?: number;
}

export type Result = { readonly kind: 'registered'; readonly seconds: number } | Failure;

/** A REGISTER and its repetitions with what the provider asks for. */
interface Attempt {
  seconds: number;
  requests: number;
  /** The statuses whose challenges have been answered. */
  readonly answered: Set<number>;
  readonly onResult: (result: Result) => void;
}

function hostPort({ host, port }: SipServer): string {
  return (isIpv6(host) ? `[${host}]` : host) + (port === undefined ? '' : `:${port}`);
}

function secondsIn(text: string | undefined): number | undefined {
  const digits = /^\d+/.exec(text ?? '')?.[0];
  return digits === undefined ? undefined : Math.min(Number(digits), LONGEST_SECONDS);
}

export class Binding {
  private readonly callId: string;
  private readonly tag: string;
  private sequence = 0;
  /** The last of each kind, answered in advance from then on. */
  private readonly challenges = new Map<string, { challenge: Challenge; uses: number }>();
  /** The Contact that the provider holds. */
  private registered: string | undefined;
  private transaction: ClientTransaction | undefined;
  private readonly deadline: Timer;
  private onTimeout = (): void => {};

  constructor(
    private readonly host: Host,
    private readonly settings: TrunkSettings,
    readonly uplink: Uplink,
    readonly server: Endpoint,
  ) {
    this.callId = this.randomHex(16);
    this.tag = this.randomHex(8);
    this.deadline = host.timer(() => this.onTimeout());
  }

  register(onResult: (result: Result) => void): void {
    this.send({
      seconds: this.settings.expiresSeconds,
      requests: 0,
      answered: new Set(),
      onResult,
    });
  }

  unregister(onDone: () => void): void {
    this.send({ seconds: 0, requests: 0, answered: new Set(), onResult: onDone });
  }

  /** Keeps a NAT open. Tells whether the provider answered, and still sees us where it did. */
  ping(onResult: (isWell: boolean) => void): void {
    this.request('OPTIONS', this.randomHex(16), [], (response) =>
      onResult(response !== undefined && this.contact === this.registered),
    );
  }

  /** Forgets any request under way. */
  stop(): void {
    this.transaction?.terminate();
    this.deadline.stop();
  }

  private get uri(): string {
    return `sip:${hostPort(this.settings.registrar)}`;
  }

  private get contact(): string {
    return `sip:${this.settings.user}@${this.uplink.publicEndpoint.key}`;
  }

  private send(attempt: Attempt): void {
    const { contact, registered } = this;
    const headers: Header[] = [['Contact', `<${contact}>`]];
    if (registered && registered !== contact) {
      headers.push(['Contact', `<${registered}>;expires=0`]);
    }
    headers.push(['Expires', String(attempt.seconds)], ...this.credentials());
    attempt.requests++;
    this.request('REGISTER', this.callId, headers, (response) => {
      const result = this.judge(response, attempt, contact);
      if (result) attempt.onResult(result);
      else this.send(attempt);
    });
  }

  /** Undefined if the request should be made again. */
  private judge(
    response: SipResponse | undefined,
    attempt: Attempt,
    contact: string,
  ): Result | undefined {
    const server = this.server.key;
    if (!response) return { kind: 'unreachable', problem: `no answer from ${server}` };
    const { status, headers } = response;
    const mayRepeat = attempt.requests < REQUESTS_PER_EXCHANGE;
    if (status < 300) {
      this.registered = contact;
      attempt.answered.clear();
      if (mayRepeat && attempt.seconds > 0 && contact !== this.contact) return undefined;
      const seconds = grantedSeconds(response, contact) ?? attempt.seconds;
      if (seconds > 0) return { kind: 'registered', seconds };
      return { kind: 'refused', problem: `${server} granted no time` };
    }
    if (mayRepeat && CHALLENGES.has(status)) return this.takeChallenge(response, attempt);
    const shortest = secondsIn(headers.first('min-expires')) ?? 0;
    if (mayRepeat && status === 423 && attempt.seconds > 0 && shortest > attempt.seconds) {
      attempt.seconds = shortest;
      // The next challenge may be for a new nonce, and not for a wrong password.
      attempt.answered.clear();
      return undefined;
    }
    const retryAfterSeconds = secondsIn(headers.first('retry-after'));
    const problem = `${server} answered ${status}`;
    if ([403, 404].includes(status)) return { ...this.denied(problem), retryAfterSeconds };
    const kind = status === 408 || status >= 500 ? 'unreachable' : 'refused';
    return { kind, problem, retryAfterSeconds };
  }

  private takeChallenge({ status, headers }: SipResponse, attempt: Attempt): Failure | undefined {
    const { asked, answered } = CHALLENGES.get(status)!;
    // RFC 8760 section 2.4: the first that we support.
    const challenge = headers.all(asked).map(parseChallenge).find(Boolean);
    if (!challenge) {
      return {
        kind: 'denied',
        problem: `${this.server.key} takes neither MD5 nor SHA-256 digests`,
      };
    }
    if (attempt.answered.has(status) && !challenge.stale) {
      return this.denied(`${this.server.key} refused the password`);
    }
    // A proxy with single-use nonces asks again once the registrar behind it has.
    if (status === 401) attempt.answered.delete(407);
    attempt.answered.add(status);
    this.challenges.set(answered, { challenge, uses: 0 });
    return undefined;
  }

  private denied(what: string): Failure {
    return { kind: 'denied', problem: `${what}: check the trunk's user and password` };
  }

  private credentials(): Header[] {
    const { authUser: username, password } = this.settings;
    return [...this.challenges].map(([name, held]): Header => {
      const nonceCount = (++held.uses).toString(16).padStart(8, '0');
      const clientNonce = this.randomHex(8);
      const proof = { ...held.challenge, username, uri: this.uri, nonceCount, clientNonce };
      const response = digestResponse(this.host, proof, password, 'REGISTER');
      return [name, writeCredentials({ ...proof, response })];
    });
  }

  private request(method: string, callId: string, extra: Header[], onOutcome: Outcome): void {
    const { user, registrar } = this.settings;
    const account = `<sip:${user}@${hostPort({ ...registrar, port: undefined })}>`;
    const headers: Header[] = [
      ['From', `${account};tag=${this.tag}`],
      ['To', account],
      ['Call-ID', callId],
      ['CSeq', `${method === 'REGISTER' ? ++this.sequence : 1} ${method}`],
      ['User-Agent', 'meshptt'],
      ...extra,
    ];
    const finish: Outcome = (response) => {
      this.stop();
      onOutcome(response);
    };
    this.stop();
    this.onTimeout = () => finish(undefined);
    this.deadline.start(ANSWER_TIMEOUT_MS);
    const request = { method, uri: this.uri, user, headers };
    this.transaction = this.uplink.request(request, this.server, finish);
  }

  private randomHex(bytes: number): string {
    return toHex(this.host.randomBytes(bytes));
  }
}

/** Section 10.2.4. A provider that rewrites our Contact lists it under another URI. */
function grantedSeconds({ headers }: SipResponse, contact: string): number | undefined {
  const listed = headers.list('contact').map(parseAddress);
  const isOurs = (uri = ''): boolean => uri.split(';')[0]!.toLowerCase() === contact.toLowerCase();
  const ours = listed.find((each) => isOurs(each?.uriText));
  const only = listed.length === 1 ? listed[0] : undefined;
  return (
    secondsIn((ours ?? only)?.parameters.get('expires')) ?? secondsIn(headers.first('expires'))
  );
}
