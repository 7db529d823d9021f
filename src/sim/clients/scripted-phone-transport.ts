/** The scripted phone's SIP over UDP. It shares no code with src/sip, which it is there to test. */
import { decodeUtf8, encodeUtf8, toHex } from '../../common/bytes.ts';
import type { Endpoint, Host, Timer, UdpSocket } from '../../host/host.ts';

/** RFC 3261 section 17.1. */
const T1_MS = 500;
const T2_MS = 4000;
const TRANSACTION_TIMEOUT_MS = 64 * T1_MS;

export interface TransportOptions {
  readonly user: string;
  readonly password?: string;
  readonly address: string;
  readonly server: { readonly address: string; readonly port: number };
}

export interface TransportEvents {
  onRequest(method: string, request: string, from: Endpoint): void;
  onResponse(response: string): void;
}

/** What the requests of one dialog, or one registration, have in common. */
export interface Leg {
  readonly callId: string;
  readonly from: string;
  to: string;
  uri: string;
  sequence: number;
}

function headerLines(message: string, name: string): string[] {
  const head = message.split('\r\n\r\n', 1)[0]!;
  return head.split('\r\n').filter((line) => line.toLowerCase().startsWith(`${name}:`));
}

export function header(message: string, name: string): string {
  const [line = ''] = headerLines(message, name);
  return line.slice(name.length + 1).trim();
}

export function bodyOf(message: string): string {
  return message.slice(message.indexOf('\r\n\r\n') + 4);
}

export function statusOf(response: string): number {
  return Number(response.slice(8, 11));
}

function compose(lines: readonly string[], body: string): string {
  return [...lines, `Content-Length: ${encodeUtf8(body).length}`, '', body].join('\r\n');
}

/** `tag` goes into a To that has none. */
export function responseTo(
  request: string,
  status: string,
  tag = '',
  extra: readonly string[] = [],
  body = '',
): string {
  const to = header(request, 'to');
  const echoed = ['via', 'from', 'call-id', 'cseq'].flatMap((name) => headerLines(request, name));
  const tagged = tag === '' || to.includes(';tag=') ? to : `${to};tag=${tag}`;
  return compose([`SIP/2.0 ${status}`, ...echoed, `To: ${tagged}`, ...extra], body);
}

export class SipTransport {
  readonly socket: UdpSocket;
  readonly server: Endpoint;

  constructor(
    private readonly host: Host,
    private readonly options: TransportOptions,
    events: TransportEvents,
  ) {
    this.server = host.endpoint(options.server.address, options.server.port);
    this.socket = host.openUdp({ address: options.address, port: 0 }, (packet, length, from) => {
      const message = decodeUtf8(packet.subarray(0, length));
      const method = /^([A-Z]+) \S+ SIP\/2\.0\r\n/.exec(message)?.[1];
      if (method !== undefined) events.onRequest(method, message, from);
      else if (message.startsWith('SIP/2.0 ')) events.onResponse(message);
    });
  }

  get user(): string {
    return this.options.user;
  }

  get ownUri(): string {
    return `sip:${encodeURIComponent(this.user)}@${this.socket.local.key}`;
  }

  token(): string {
    return toHex(this.host.randomBytes(8));
  }

  newLeg(uri: string, to = uri): Leg {
    const from = `<${this.ownUri}>;tag=${this.token()}`;
    return { callId: this.token(), from, to: `<${to}>`, uri, sequence: 1 };
  }

  request(
    leg: Leg,
    method: string,
    branch: string,
    extra: readonly string[] = [],
    body = '',
  ): string {
    const lines = [
      `${method} ${leg.uri} SIP/2.0`,
      `Via: SIP/2.0/UDP ${this.socket.local.key};branch=z9hG4bK${branch};rport`,
      'Max-Forwards: 70',
      `From: ${leg.from}`,
      `To: ${leg.to}`,
      `Call-ID: ${leg.callId}`,
      `CSeq: ${leg.sequence} ${method}`,
    ];
    return compose([...lines, ...extra], body);
  }

  /** The header that answers a 401 with MD5 (RFC 2617). Undefined if we have no password. */
  authorization(challenge: string, method: string, uri: string): string | undefined {
    const { user, password } = this.options;
    const [, realm] = /realm="([^"]*)"/.exec(challenge) ?? [];
    const [, nonce] = /nonce="([^"]*)"/.exec(challenge) ?? [];
    if (password === undefined || statusOf(challenge) !== 401) return undefined;
    const md5 = (text: string): string => toHex(this.host.digest('md5', encodeUtf8(text)));
    const [secret, cnonce] = [md5(`${user}:${realm}:${password}`), this.token()];
    const response = md5(`${secret}:${nonce}:00000001:${cnonce}:auth:${md5(`${method}:${uri}`)}`);
    const quoted = Object.entries({ username: user, realm, nonce, uri, cnonce, response });
    const fields = quoted.map(([name, value]) => `${name}="${value}"`);
    return `Authorization: Digest ${fields.join(', ')}, algorithm=MD5, qop=auth, nc=00000001`;
  }

  send(message: string, to = this.server): void {
    const bytes = encodeUtf8(message);
    this.socket.send(bytes, bytes.length, to);
  }
}

/** Sends one message again and again, until it is stopped or gives up. */
export class Retransmitter {
  private readonly timer: Timer;
  private message = '';
  private intervalMs = T1_MS;
  private giveUpMs = 0;

  constructor(
    private readonly host: Host,
    private readonly transport: SipTransport,
    private readonly onTimeout: () => void,
  ) {
    this.timer = host.timer(() => this.repeat());
  }

  get running(): boolean {
    return this.timer.running;
  }

  start(message: string): void {
    this.message = message;
    this.intervalMs = T1_MS;
    this.giveUpMs = this.host.nowMs() + TRANSACTION_TIMEOUT_MS;
    this.transport.send(message);
    this.timer.start(T1_MS);
  }

  /** Sends no more, and gives up after this long. */
  waitFor(waitMs: number): void {
    this.giveUpMs = this.host.nowMs() + waitMs;
    this.timer.start(waitMs);
  }

  stop(): void {
    this.timer.stop();
  }

  private repeat(): void {
    const leftMs = this.giveUpMs - this.host.nowMs();
    if (leftMs <= 0) return this.onTimeout();
    this.transport.send(this.message);
    const longestMs = this.message.startsWith('INVITE') ? Infinity : T2_MS;
    this.intervalMs = Math.min(2 * this.intervalMs, longestMs);
    this.timer.start(Math.min(this.intervalMs, leftMs));
  }
}
