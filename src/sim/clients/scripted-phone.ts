/** A small SIP phone for the demo, tests, benchmarks and the simulator. It needs only a Host. */
import { isIpv6 } from '../../host/endpoint.ts';
import { HostError } from '../../host/host.ts';
import type { Host, UdpReceiver, UdpSocket } from '../../host/host.ts';
import { PCMA, PCMU } from '../../media/g711.ts';
import type { G711 } from '../../media/g711.ts';
import { RTP_HEADER_BYTES } from '../../media/rtp.ts';
import type { ToneName } from '../../media/tones.ts';
import { SipAccount } from './scripted-phone-account.ts';
import { SipCall } from './scripted-phone-call.ts';
import type { CallState, EndReason, IncomingCall } from './scripted-phone-call.ts';
import { readMark } from './scripted-phone-marks.ts';
import type { Mark } from './scripted-phone-marks.ts';
import { EVENT_PAYLOAD_TYPE, MediaSender } from './scripted-phone-rtp.ts';
import type { Microphone } from './scripted-phone-rtp.ts';
import { ToneListener } from './scripted-phone-tones.ts';
import { SipTransport } from './scripted-phone-transport.ts';

export { markedVoice, readMark } from './scripted-phone-marks.ts';
export type { CallState, EndReason, IncomingCall, Mark, Microphone };

const PORT_PAIR_ATTEMPTS = 20;

export interface HeardPacket {
  readonly ssrc: number;
  readonly sequence: number;
  readonly timestamp: number;
  readonly marker: boolean;
  readonly payloadType: number;
  /** In the phone's codec. Valid only during the call. */
  readonly payload: Uint8Array;
  /** Whose frame it is, if the talker uses `markedVoice`. */
  readonly mark: Mark | undefined;
  /** The tone that it is a note of. */
  readonly tone: ToneName | undefined;
}

export interface PhoneEvents {
  onConnected?(): void;
  onEnded?(reason: EndReason): void;
  /** It is being rung: `answer` or `reject` may follow, now or later. In a call, it says 486. */
  onRung?(call: IncomingCall): void;
  /** Whom it dialled is ringing. */
  onRingback?(): void;
  /** The final status of a REGISTER or a MESSAGE; 408 if none came. */
  onOutcome?(method: string, status: number): void;
  onMessage?(text: string): void;
  /** Every RTP packet, as it arrives: there is no jitter buffer. */
  onRtp?(packet: HeardPacket): void;
  onRtcp?(): void;
  /** Once for each tone, at the first of its frames that arrives. */
  onTone?(tone: ToneName): void;
  /** A key's first packet has just been sent. */
  onKey?(key: string): void;
  /** The agent sent a request, which has been answered. */
  onRequest?(method: string): void;
}

export interface PhoneOptions extends PhoneEvents {
  readonly user: string;
  readonly password?: string;
  /** The phone's own address. */
  readonly address: string;
  /** The agent's service address and SIP port. */
  readonly server: { readonly address: string; readonly port: number };
  /** The one codec that it offers. PCMU by default. */
  readonly codec?: G711['name'];
  /** A multiple of 10; 20 by default. */
  readonly packetMs?: number;
  /** `silence` by default. */
  readonly microphone?: Microphone;
  /** Every 5 s; on by default. */
  readonly rtcp?: boolean;
}

/** Binds two neighbouring ports, as phones do for RTP and RTCP. */
function openPortPair(
  host: Host,
  address: string,
  onRtp: UdpReceiver,
  onRtcp: UdpReceiver,
): [UdpSocket, UdpSocket] {
  for (let attempt = 1; ; attempt++) {
    const rtp = host.openUdp({ address, port: 0 }, onRtp);
    // The simulated host counts its free ports up, and would give the next one away again.
    const next = host.openUdp({ address, port: 0 }, onRtcp);
    if (next.local.port === rtp.local.port + 1) return [rtp, next];
    next.close();
    try {
      return [rtp, host.openUdp({ address, port: rtp.local.port + 1 }, onRtcp)];
    } catch (error) {
      rtp.close();
      if (!(error instanceof HostError) || attempt === PORT_PAIR_ATTEMPTS) throw error;
    }
  }
}

export class ScriptedPhone {
  readonly user: string;
  readonly codec: G711;

  private readonly packetMs: number;
  private readonly rtpSocket: UdpSocket;
  private readonly rtcpSocket: UdpSocket;
  private readonly transport: SipTransport;
  private readonly call: SipCall;
  private readonly account: SipAccount;
  private readonly sender: MediaSender;
  private readonly tones: ToneListener;

  constructor(
    private readonly host: Host,
    private readonly options: PhoneOptions,
  ) {
    const { user, address } = options;
    this.user = user;
    this.codec = options.codec === 'PCMA' ? PCMA : PCMU;
    this.packetMs = options.packetMs ?? 20;
    this.tones = new ToneListener(this.codec, (tone) => options.onTone?.(tone));
    this.transport = new SipTransport(host, options, {
      onResponse: (response) => {
        this.call.onResponse(response);
        this.account.onResponse(response);
      },
      onRequest: (method, request, from) => {
        if (method === 'MESSAGE') this.account.onMessage(request, from);
        else this.call.onRequest(method, request, from);
      },
    });
    this.account = new SipAccount(host, this.transport, options);
    this.call = new SipCall(host, this.transport, {
      onConnected: (sdp) => this.onConnected(sdp),
      onRung: (call) => options.onRung?.(call),
      onRingback: () => options.onRingback?.(),
      onRequest: (method) => options.onRequest?.(method),
      onEnded: (reason) => {
        this.sender.stop();
        options.onEnded?.(reason);
      },
    });
    [this.rtpSocket, this.rtcpSocket] = openPortPair(
      host,
      address,
      (packet, length) => this.onRtp(packet, length),
      () => options.onRtcp?.(),
    );
    this.sender = new MediaSender(host, {
      rtpSocket: this.rtpSocket,
      rtcpSocket: this.rtcpSocket,
      payloadType: this.codec.payloadType,
      encoding: this.codec === PCMA ? PCMA.fromOtherLaw : undefined,
      packetMs: this.packetMs,
      onKey: (key) => options.onKey?.(key),
    });
    this.sender.setMicrophone(options.microphone ?? 'silence');
    this.sender.setRtcp(options.rtcp ?? true);
  }

  get state(): CallState {
    return this.call.state;
  }

  /** `target` is anything in the dial plan. It can dial again once a call has ended. */
  dial(target = 'ptt'): void {
    this.call.dial(target, this.description());
  }

  /** Registers once, or with `keepUp` again at half time, and after a failure. 0 unregisters. */
  register(seconds = 3600, { keepUp = false } = {}): void {
    this.account.register(seconds, keepUp);
  }

  /** A text message to `ptt`. */
  sendMessage(text: string): void {
    this.account.sendMessage(text);
  }

  /** Does nothing unless it is ringing, and neither does `reject`. */
  answer(): void {
    this.call.answer(this.description());
  }

  reject(status = 603): void {
    this.call.reject(status);
  }

  /** One key every 160 ms, after those still waiting. Keys pressed early wait for the answer. */
  press(keys: string): void {
    this.sender.press(keys);
  }

  setMicrophone(microphone: Microphone): void {
    this.sender.setMicrophone(microphone);
  }

  /** Also gives up a call that nobody has answered yet, or rejects one. */
  hangUp(): void {
    this.sender.stop();
    this.call.hangUp();
  }

  /** Closes its sockets and stops its timers without a word, as when its battery dies. */
  close(): void {
    this.sender.stop();
    this.call.close();
    this.account.close();
    this.transport.socket.close();
    this.rtpSocket.close();
    this.rtcpSocket.close();
  }

  /** As an answer too: the agent's offers have the same payload numbers. */
  private description(): string {
    const { address, port } = this.rtpSocket.local;
    const { name, payloadType } = this.codec;
    const connection = `IN ${isIpv6(address) ? 'IP6' : 'IP4'} ${address}`;
    const lines = [
      'v=0',
      `o=- 1 1 ${connection}`,
      's=-',
      `c=${connection}`,
      't=0 0',
      `m=audio ${port} RTP/AVP ${payloadType} ${EVENT_PAYLOAD_TYPE}`,
      `a=rtpmap:${payloadType} ${name}/8000`,
      `a=rtpmap:${EVENT_PAYLOAD_TYPE} telephone-event/8000`,
      `a=fmtp:${EVENT_PAYLOAD_TYPE} 0-15`,
      `a=ptime:${this.packetMs}`,
    ];
    return `${lines.join('\r\n')}\r\n`;
  }

  private onConnected(sdp: string): void {
    const address = /^c=IN IP[46] (\S+)/m.exec(sdp)?.[1];
    const port = Number(/^m=audio (\d+)/m.exec(sdp)?.[1]);
    if (address === undefined || !port) return this.hangUp();
    this.sender.start(this.host.endpoint(address, port), this.host.endpoint(address, port + 1));
    this.options.onConnected?.();
  }

  /** The agent sends no padding, contributing sources or header extensions. */
  private onRtp(packet: Uint8Array, length: number): void {
    if (length <= RTP_HEADER_BYTES || packet[0] !== 0x80 || this.state === 'idle') return;
    const word = (at: number): number => (packet[at]! << 8) | packet[at + 1]!;
    const timestamp = word(4) * 0x10000 + word(6);
    const ssrc = word(8) * 0x10000 + word(10);
    const payload = packet.subarray(RTP_HEADER_BYTES, length);
    const mark = readMark(payload);
    const tone = mark ? undefined : this.tones.hear(ssrc, timestamp, payload);
    this.options.onRtp?.({
      ssrc,
      sequence: word(2),
      timestamp,
      marker: packet[1]! >= 0x80,
      payloadType: packet[1]! & 0x7f,
      payload,
      mark,
      tone,
    });
  }
}
