/**
 * A small terminal that uses SUBSCRIBE and NOTIFY, as docs/reference/sip.md describes. Like the scripted
 * phone, it shares no code with src/sip, which it is there to test.
 */
import { decodeUtf8, encodeUtf8, toHex } from '../../common/bytes.ts';
import type { Endpoint, Host, Timer, UdpSocket } from '../../host/host.ts';
import { PCMU } from '../../media/g711.ts';
import { RTP_HEADER_BYTES } from '../../media/rtp.ts';
import { readMark } from './scripted-phone-marks.ts';
import { MediaSender, type Microphone } from './scripted-phone-rtp.ts';
import type { HeardPacket } from './scripted-phone.ts';

/** RFC 3261 section 17.1.2. */
const T1_MS = 500;
const T2_MS = 4000;
const TRANSACTION_TIMEOUT_MS = 64 * T1_MS;
/** What a request that nobody answers counts as. */
const TIMED_OUT = 408;

export interface Notification {
  readonly group: number;
  readonly state: string;
  /** These are the values of headers, or empty. */
  readonly subscriptionState: string;
  readonly talker: string;
  readonly floor: string;
  readonly status: string;
  readonly sdp: string;
}

export interface TerminalOptions {
  readonly user: string;
  readonly address: string;
  readonly server: { readonly address: string; readonly port: number };
  readonly packetMs?: number;
  /** What it asks for, 3600 by default. It refreshes when half of what it got has passed. */
  readonly expiresSeconds?: number;
  /** Returns the status to answer with, 200 by default. Once for each NOTIFY. */
  onNotify?(notification: Notification): number | undefined;
  /** The final response to its latest SUBSCRIBE. */
  onResponse?(status: number, state: 'idle' | 'active', message: string): void;
  onEnded?(): void;
  onRtp?(packet: HeardPacket): void;
}

/** What a SUBSCRIBE has besides the usual. */
export interface Extras {
  readonly sdp?: string;
  /** They replace the usual ones of that name; an empty value leaves one out. */
  readonly headers?: Readonly<Record<string, string>>;
}

interface Dialog {
  readonly callId: string;
  readonly tag: string;
  to: string;
  sequence: number;
  notified: { readonly sequence: number; readonly status: number };
}

function header(message: string, name: string): string {
  return new RegExp(`^${name}: *(.*)$`, 'im').exec(message)?.[1] ?? '';
}

export class ScriptedTerminal {
  group = 0;

  private dialog: Dialog | undefined;
  private state: 'idle' | 'active' = 'idle';
  private server: Endpoint;
  private pending: { readonly message: string; waitMs: number; leftMs: number } | undefined;
  private readonly socket: UdpSocket;
  private readonly rtpSocket: UdpSocket;
  private readonly sender: MediaSender;
  private readonly retransmission: Timer;
  private readonly refreshTimer: Timer;

  constructor(
    private readonly host: Host,
    private readonly options: TerminalOptions,
  ) {
    const { address, server, packetMs = 20 } = options;
    this.server = host.endpoint(server.address, server.port);
    this.socket = host.openUdp({ address, port: 0 }, (packet, length, from) => {
      const message = decodeUtf8(packet.subarray(0, length));
      if (message.startsWith('SIP/2.0 ')) this.onResponse(message);
      else if (message.startsWith('NOTIFY ')) this.onNotify(message, from);
    });
    const rtpSocket = host.openUdp({ address, port: 0 }, (packet, length) =>
      this.onRtp(packet, length),
    );
    this.rtpSocket = rtpSocket;
    const media = { payloadType: PCMU.payloadType, encoding: undefined, packetMs };
    const sockets = { rtpSocket, rtcpSocket: rtpSocket };
    this.sender = new MediaSender(host, { ...sockets, ...media, onKey: () => {} });
    this.retransmission = host.timer(() => this.retransmit());
    this.refreshTimer = host.timer(() => this.pending || this.request(this.state));
  }

  /** Whether a SUBSCRIBE is unanswered. */
  get isWaiting(): boolean {
    return this.pending !== undefined;
  }

  offer(direction = 'sendrecv'): string {
    const { address, port } = this.rtpSocket.local;
    const session = ['v=0', `o=- 1 1 IN IP4 ${address}`, 's=-', `c=IN IP4 ${address}`, 't=0 0'];
    return [...session, `m=audio ${port} RTP/AVP 0`, `a=${direction}`, ''].join('\r\n');
  }

  subscribe(group: number, extras?: Extras): void {
    const notified = { sequence: 0, status: 200 };
    const to = `<sip:ptt@${this.server.key}>`;
    this.dialog = { callId: this.token(), tag: this.token(), to, sequence: 0, notified };
    this.group = group;
    this.request('idle', { sdp: this.offer(), ...extras });
  }

  /** A re-SUBSCRIBE, which replaces any that is still unanswered. */
  request(state: 'idle' | 'active', { sdp = '', headers }: Extras = {}): void {
    const { dialog, socket, options } = this;
    if (!dialog) return;
    const ownUri = `sip:${encodeURIComponent(options.user)}@${socket.local.key}`;
    const fields = Object.entries({
      Via: `SIP/2.0/UDP ${socket.local.key};branch=z9hG4bK${this.token()};rport`,
      'Max-Forwards': '70',
      From: `<${ownUri}>;tag=${dialog.tag}`,
      To: dialog.to,
      'Call-ID': dialog.callId,
      CSeq: `${++dialog.sequence} SUBSCRIBE`,
      Contact: `<${ownUri}>`,
      Event: 'push-to-talk',
      'Push-To-Talk-Group': `${this.group};state=${state}`,
      Expires: String(options.expiresSeconds ?? 3600),
      'Content-Type': sdp && 'application/sdp',
      'Content-Length': String(sdp.length),
      ...headers,
    });
    const lines = fields.filter(([, value]) => value).map(([name, value]) => `${name}: ${value}`);
    const message = [`SUBSCRIBE sip:ptt@${this.server.key} SIP/2.0`, ...lines, '', sdp].join(
      '\r\n',
    );
    this.state = state;
    this.pending = { message, waitMs: T1_MS, leftMs: TRANSACTION_TIMEOUT_MS };
    this.send(message, this.server);
    this.retransmission.start(T1_MS);
  }

  unsubscribe(): void {
    this.sender.stop();
    this.request('idle', { headers: { Expires: '0' } });
  }

  setMicrophone(microphone: Microphone): void {
    this.sender.setMicrophone(microphone);
  }

  /** Without a word, as when its battery dies. */
  close(): void {
    this.forget();
    this.socket.close();
    this.rtpSocket.close();
  }

  private forget(): void {
    this.dialog = this.pending = undefined;
    this.sender.stop();
    this.retransmission.stop();
    this.refreshTimer.stop();
  }

  private end(): void {
    this.forget();
    this.options.onEnded?.();
  }

  private retransmit(): void {
    const pending = this.pending!;
    pending.leftMs -= pending.waitMs;
    if (pending.leftMs <= 0) return this.conclude(TIMED_OUT, '');
    pending.waitMs = Math.min(2 * pending.waitMs, T2_MS);
    this.send(pending.message, this.server);
    this.retransmission.start(pending.waitMs);
  }

  private onResponse(message: string): void {
    const { dialog, pending } = this;
    const isAwaited = (name: string): boolean =>
      header(message, name) === header(pending?.message ?? '', name);
    const status = Number(message.slice(8, 11));
    if (!dialog || status < 200 || !isAwaited('call-id') || !isAwaited('cseq')) return;
    if (status < 300) dialog.to = header(message, 'to');
    this.conclude(status, message);
  }

  private conclude(status: number, message: string): void {
    const { state } = this;
    const seconds = Number(header(message, 'expires'));
    const isEstablished = this.dialog!.to.includes(';tag=');
    this.pending = undefined;
    this.retransmission.stop();
    if (status >= 300) this.state = 'idle';
    if (seconds > 0) this.refreshTimer.start(seconds * 500);
    // A refusal renews nothing, so a refresh that fell due meanwhile is still owed.
    else if (!this.refreshTimer.running) this.refreshTimer.start(T1_MS);
    this.options.onResponse?.(status, state, message);
    if (!isEstablished || status === 481 || status === TIMED_OUT) this.end();
  }

  private onNotify(message: string, from: Endpoint): void {
    const { dialog } = this;
    const sequence = parseInt(header(message, 'cseq'), 10);
    if (header(message, 'call-id') !== dialog?.callId) return this.respond(message, 481, from);
    const { notified } = dialog;
    if (sequence < notified.sequence) return this.respond(message, 500, from);
    if (sequence === notified.sequence) return this.respond(message, notified.status, from);

    // It may overtake the 200, and then makes the dialog (RFC 6665 section 4.1.2.4).
    dialog.to = header(message, 'from');
    this.server = from;
    const [group = '', state = ''] = header(message, 'push-to-talk-group').split(';state=');
    const notification = {
      group: Number(group),
      state,
      subscriptionState: header(message, 'subscription-state'),
      talker: decodeURIComponent(header(message, 'push-to-talk-talker')),
      floor: header(message, 'push-to-talk-floor'),
      status: header(message, 'push-to-talk-status'),
      sdp: message.slice(message.indexOf('\r\n\r\n') + 4),
    };
    if (notification.sdp) this.followSdp(notification.sdp);
    if (!this.pending) this.state = notification.floor === 'granted' ? 'active' : 'idle';
    const status = this.options.onNotify?.(notification) ?? 200;
    dialog.notified = { sequence, status };
    this.respond(message, status, from);
    if (notification.subscriptionState.startsWith('terminated')) this.end();
  }

  private followSdp(sdp: string): void {
    const address = /^c=IN IP4 (\S+)/m.exec(sdp)![1]!;
    const port = Number(/^m=audio (\d+)/m.exec(sdp)![1]);
    this.sender.start(this.host.endpoint(address, port), this.host.endpoint(address, port + 1));
  }

  private respond(request: string, status: number, to: Endpoint): void {
    const names = ['Via', 'From', 'To', 'Call-ID', 'CSeq'];
    const echoed = names.map((name) => `${name}: ${header(request, name)}`);
    this.send([`SIP/2.0 ${status} -`, ...echoed, 'Content-Length: 0', '', ''].join('\r\n'), to);
  }

  private onRtp(packet: Uint8Array, length: number): void {
    if (length <= RTP_HEADER_BYTES || !this.dialog) return;
    const view = new DataView(packet.buffer, packet.byteOffset);
    const payload = packet.subarray(RTP_HEADER_BYTES, length);
    this.options.onRtp?.({
      ssrc: view.getUint32(8),
      sequence: view.getUint16(2),
      timestamp: view.getUint32(4),
      marker: packet[1]! >= 0x80,
      payloadType: packet[1]! & 0x7f,
      payload,
      mark: readMark(payload),
      tone: undefined,
    });
  }

  private send(message: string, to: Endpoint): void {
    const bytes = encodeUtf8(message);
    this.socket.send(bytes, bytes.length, to);
  }

  private token(): string {
    return toHex(this.host.randomBytes(8));
  }
}
