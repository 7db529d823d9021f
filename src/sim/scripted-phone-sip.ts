/** The scripted phone's signalling. It shares no code with src/sip, which it is there to test. */
import { decodeUtf8, encodeUtf8, toHex } from '../common/bytes.ts';
import type { Endpoint, Host, Timer, UdpSocket } from '../host/host.ts';

/** RFC 3261 section 17.1. */
const T1_MS = 500;
const T2_MS = 4000;
const TRANSACTION_TIMEOUT_MS = 64 * T1_MS;

export type CallState = 'idle' | 'calling' | 'connected' | 'hanging-up';

/** A number is the SIP status that refused the call. */
export type EndReason = 'hung-up' | 'remote-bye' | 'no-answer' | number;

export interface CallEvents {
  onAnswer(sdp: string): void;
  onEnded(reason: EndReason): void;
  onRequest(method: string): void;
}

interface Dialog {
  readonly callId: string;
  readonly from: string;
  readonly inviteBranch: string;
  to: string;
  uri: string;
  /** Kept, to be sent again whenever the final response is. */
  ack?: string;
  hangUpOnAnswer?: boolean;
}

function headerLines(message: string, name: string): string[] {
  const head = message.split('\r\n\r\n', 1)[0]!;
  return head.split('\r\n').filter((line) => line.toLowerCase().startsWith(`${name}:`));
}

function header(message: string, name: string): string {
  const [line = ''] = headerLines(message, name);
  return line.slice(name.length + 1).trim();
}

/** One outgoing call at a time, over UDP. */
export class SipCaller {
  state: CallState = 'idle';
  readonly socket: UdpSocket;

  private dialog: Dialog | undefined;
  private readonly retransmission: Timer;
  private pending = '';
  private intervalMs = T1_MS;
  private giveUpMs = 0;

  constructor(
    private readonly host: Host,
    private readonly user: string,
    address: string,
    private readonly server: Endpoint,
    private readonly events: CallEvents,
  ) {
    this.socket = host.openUdp({ address, port: 0 }, (packet, length, from) => {
      const message = decodeUtf8(packet.subarray(0, length));
      if (message.startsWith('SIP/2.0 ')) this.onResponse(message);
      else this.onRequest(message, from);
    });
    this.retransmission = host.timer(() => this.retransmit());
  }

  dial(target: string, sdp: string): void {
    if (this.state !== 'idle') throw new Error(`${this.user} is already in a call`);
    const uri = `sip:${target}@${this.server.key}`;
    const from = `<${this.ownUri()}>;tag=${this.token()}`;
    this.dialog = { callId: this.token(), from, to: `<${uri}>`, uri, inviteBranch: this.token() };
    this.state = 'calling';
    this.begin(this.request(this.dialog, 'INVITE', this.dialog.inviteBranch, sdp));
  }

  /** A call that is still being set up is hung up as soon as it is answered. */
  hangUp(): void {
    if (!this.dialog) return;
    if (this.state === 'calling') this.dialog.hangUpOnAnswer = true;
    if (this.state !== 'connected') return;
    this.state = 'hanging-up';
    this.begin(this.request(this.dialog, 'BYE', this.token()));
  }

  close(): void {
    this.state = 'idle';
    this.retransmission.stop();
    this.socket.close();
  }

  private token(): string {
    return toHex(this.host.randomBytes(8));
  }

  private ownUri(): string {
    return `sip:${encodeURIComponent(this.user)}@${this.socket.local.key}`;
  }

  private request(dialog: Dialog, method: string, branch: string, sdp = ''): string {
    return [
      `${method} ${dialog.uri} SIP/2.0`,
      `Via: SIP/2.0/UDP ${this.socket.local.key};branch=z9hG4bK${branch};rport`,
      'Max-Forwards: 70',
      `From: ${dialog.from}`,
      `To: ${dialog.to}`,
      `Call-ID: ${dialog.callId}`,
      `CSeq: ${method === 'BYE' ? 2 : 1} ${method}`,
      ...(sdp ? [`Contact: <${this.ownUri()}>`, 'Content-Type: application/sdp'] : []),
      `Content-Length: ${sdp.length}`,
      '',
      sdp,
    ].join('\r\n');
  }

  private send(message: string, to = this.server): void {
    const bytes = encodeUtf8(message);
    this.socket.send(bytes, bytes.length, to);
  }

  private begin(request: string): void {
    this.pending = request;
    this.intervalMs = T1_MS;
    this.giveUpMs = this.host.nowMs() + TRANSACTION_TIMEOUT_MS;
    this.send(request);
    this.retransmission.start(T1_MS);
  }

  private retransmit(): void {
    const calling = this.state === 'calling';
    const leftMs = this.giveUpMs - this.host.nowMs();
    if (leftMs <= 0) return this.end(calling ? 'no-answer' : 'hung-up');
    this.send(this.pending);
    this.intervalMs = calling ? 2 * this.intervalMs : Math.min(2 * this.intervalMs, T2_MS);
    this.retransmission.start(Math.min(this.intervalMs, leftMs));
  }

  private end(reason: EndReason): void {
    this.state = 'idle';
    this.retransmission.stop();
    this.events.onEnded(reason);
  }

  private onResponse(message: string): void {
    const { dialog } = this;
    if (!dialog || header(message, 'call-id') !== dialog.callId) return;
    const status = Number(message.slice(8, 11));
    if (header(message, 'cseq').endsWith('BYE')) {
      if (status >= 200 && this.state === 'hanging-up') this.end('hung-up');
    } else if (dialog.ack !== undefined) {
      if (status >= 200) this.send(dialog.ack);
    } else if (this.state === 'calling') {
      if (status >= 200) this.onFinalResponse(dialog, status, message);
      else this.retransmission.start(this.giveUpMs - this.host.nowMs());
    }
  }

  private onFinalResponse(dialog: Dialog, status: number, message: string): void {
    const accepted = status < 300;
    dialog.to = header(message, 'to');
    if (accepted) dialog.uri = /sip:[^>\s]+/.exec(header(message, 'contact'))?.[0] ?? dialog.uri;
    // The ACK for a refusal belongs to the INVITE's transaction; the one for a 2xx does not.
    dialog.ack = this.request(dialog, 'ACK', accepted ? this.token() : dialog.inviteBranch);
    this.send(dialog.ack);
    if (!accepted) return this.end(status);
    this.state = 'connected';
    this.retransmission.stop();
    if (dialog.hangUpOnAnswer) this.hangUp();
    else this.events.onAnswer(message.slice(message.indexOf('\r\n\r\n') + 4));
  }

  private onRequest(message: string, from: Endpoint): void {
    const method = /^([A-Z]+) \S+ SIP\/2\.0\r\n/.exec(message)?.[1];
    if (method === undefined || method === 'ACK') return;
    const inCall = this.state !== 'idle' && header(message, 'call-id') === this.dialog?.callId;
    let status = method === 'OPTIONS' || method === 'BYE' ? '200 OK' : '501 Not Implemented';
    if (!inCall) status = '481 Call/Transaction Does Not Exist';
    const echoed = ['via', 'from', 'to', 'call-id', 'cseq'].flatMap((name) =>
      headerLines(message, name),
    );
    this.send([`SIP/2.0 ${status}`, ...echoed, 'Content-Length: 0', '', ''].join('\r\n'), from);
    this.events.onRequest(method);
    if (inCall && method === 'BYE') this.end('remote-bye');
  }
}
