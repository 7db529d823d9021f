/** What the scripted phone sends on its media ports: voice, keys and RTCP. */
import { encodeUtf8 } from '../../common/bytes.ts';
import { randomId } from '../../common/random.ts';
import type { Endpoint, Host, Timer, UdpSocket } from '../../host/host.ts';
import { SAMPLES_PER_MS } from '../../media/g711.ts';
import { RTP_HEADER_BYTES } from '../../media/rtp.ts';

export const EVENT_PAYLOAD_TYPE = 101;
const MULAW_SILENCE = 0xff;

const RTCP_INTERVAL_MS = 5000;
/** In the order of their event codes (RFC 4733 section 3.2). */
const KEYS = '0123456789*#ABCD';
/** A press is 100 ms, as Twinkle sends it: four packets, three end packets, then a pause. */
const KEY_STEP_MS = 20;
const KEY_HELD_STEPS = 4;
const KEY_END_STEPS = 3;
const KEY_PAUSE_MS = 40;
const KEY_VOLUME = 10;
/** A microphone that falls further behind than this skips ahead instead of sending a burst. */
const CATCH_UP_LIMIT_MS = 200;

/** `off` sends no packets at all. A function fills each frame with mu-law samples. */
export type Microphone = 'off' | 'silence' | ((frame: Uint8Array) => void);

export interface SenderOptions {
  readonly rtpSocket: UdpSocket;
  readonly rtcpSocket: UdpSocket;
  readonly payloadType: number;
  /** From mu-law to the law on the wire, if they differ. */
  readonly encoding: Uint8Array | undefined;
  readonly packetMs: number;
  readonly onKey: (key: string) => void;
}

export class MediaSender {
  private microphone: Microphone = 'off';
  private rtcp = false;
  private remote: { readonly rtp: Endpoint; readonly rtcp: Endpoint } | undefined;
  private ssrc = 0;
  private sequence = 0;
  private timestampOffset = 0;

  private readonly packet: Uint8Array;
  private readonly view: DataView;
  private readonly frame: Uint8Array;
  private readonly frameTimer: Timer;
  private frameDueMs = 0;
  private startsSpurt = true;

  private readonly keyTimer: Timer;
  private waitingKeys = '';
  private keyStep = 0;
  private keyStartMs = 0;

  private readonly rtcpTimer: Timer;

  constructor(
    private readonly host: Host,
    private readonly options: SenderOptions,
  ) {
    this.packet = new Uint8Array(RTP_HEADER_BYTES + options.packetMs * SAMPLES_PER_MS);
    this.view = new DataView(this.packet.buffer);
    this.frame = this.packet.subarray(RTP_HEADER_BYTES);
    this.frameTimer = host.timer(() => this.sendFrame());
    this.keyTimer = host.timer(() => this.sendKeyStep());
    this.rtcpTimer = host.timer(() => this.sendRtcp());
  }

  start(rtp: Endpoint, rtcp: Endpoint): void {
    this.remote = { rtp, rtcp };
    this.ssrc = randomId(this.host);
    this.sequence = randomId(this.host) & 0xffff;
    this.timestampOffset = randomId(this.host);
    this.setMicrophone(this.microphone);
    this.setRtcp(this.rtcp);
    this.press('');
  }

  stop(): void {
    this.remote = undefined;
    this.waitingKeys = '';
    this.keyStep = 0;
    for (const timer of [this.frameTimer, this.keyTimer, this.rtcpTimer]) timer.stop();
  }

  setMicrophone(microphone: Microphone): void {
    this.microphone = microphone;
    if (microphone === 'off') return this.frameTimer.stop();
    if (!this.remote || this.frameTimer.running) return;
    this.startsSpurt = true;
    this.frameDueMs = Math.max(this.frameDueMs, this.host.nowMs());
    this.frameTimer.start(this.frameDueMs - this.host.nowMs());
  }

  setRtcp(on: boolean): void {
    this.rtcp = on;
    if (!on) this.rtcpTimer.stop();
    else if (this.remote && !this.rtcpTimer.running) this.sendRtcp();
  }

  press(keys: string): void {
    const stranger = [...keys].find((key) => !KEYS.includes(key));
    if (stranger !== undefined) throw new Error(`a phone has no key '${stranger}'`);
    this.waitingKeys += keys;
    if (this.remote && !this.keyTimer.running) this.sendKeyStep();
  }

  private sendRtp(payloadType: number, marker: boolean, atMs: number, payloadBytes: number): void {
    const { view, remote } = this;
    if (!remote) return;
    view.setUint8(0, 0x80);
    view.setUint8(1, marker ? 0x80 | payloadType : payloadType);
    view.setUint16(2, this.sequence++);
    view.setUint32(4, this.timestampOffset + atMs * SAMPLES_PER_MS);
    view.setUint32(8, this.ssrc);
    this.options.rtpSocket.send(this.packet, RTP_HEADER_BYTES + payloadBytes, remote.rtp);
  }

  private sendFrame(): void {
    const { frame, microphone } = this;
    const { encoding, payloadType, packetMs } = this.options;
    const nowMs = this.host.nowMs();
    const atMs = nowMs - this.frameDueMs > CATCH_UP_LIMIT_MS ? nowMs : this.frameDueMs;
    this.frameDueMs = atMs + packetMs;
    this.frameTimer.start(this.frameDueMs - nowMs);

    if (typeof microphone === 'function') microphone(frame);
    else frame.fill(MULAW_SILENCE);
    if (encoding) this.host.mapBytes(encoding, frame, 0, frame.length, frame, 0);
    this.sendRtp(payloadType, this.startsSpurt, atMs, frame.length);
    this.startsSpurt = false;
  }

  /** Voice goes on between the key's packets, as it does from baresip. */
  private sendKeyStep(): void {
    const key = this.waitingKeys[0];
    if (key === undefined) return;
    const step = this.keyStep++;
    if (step === 0) this.keyStartMs = this.host.nowMs();
    const durationMs = (Math.min(step, KEY_HELD_STEPS) + 1) * KEY_STEP_MS;
    this.frame[0] = KEYS.indexOf(key);
    this.frame[1] = step < KEY_HELD_STEPS ? KEY_VOLUME : 0x80 | KEY_VOLUME;
    this.view.setUint16(RTP_HEADER_BYTES + 2, durationMs * SAMPLES_PER_MS);
    this.sendRtp(EVENT_PAYLOAD_TYPE, step === 0, this.keyStartMs, 4);

    const finished = this.keyStep === KEY_HELD_STEPS + KEY_END_STEPS;
    if (finished) [this.waitingKeys, this.keyStep] = [this.waitingKeys.slice(1), 0];
    this.keyTimer.start(finished ? KEY_PAUSE_MS : KEY_STEP_MS);
    if (step === 0) this.options.onKey(key);
  }

  /** The least that RFC 3550 section 6.1 allows: an empty receiver report, and a CNAME. */
  private sendRtcp(): void {
    if (!this.remote) return;
    const report = [0x80, 201, 0, 1, 0, 0, 0, 0];
    const description = [0x81, 202, 0, 3, 0, 0, 0, 0, 1, 5, ...encodeUtf8('phone'), 0];
    const packet = Uint8Array.from([...report, ...description]);
    const view = new DataView(packet.buffer);
    view.setUint32(4, this.ssrc);
    view.setUint32(report.length + 4, this.ssrc);
    this.options.rtcpSocket.send(packet, packet.length, this.remote.rtcp);
    this.rtcpTimer.start(RTCP_INTERVAL_MS);
  }
}
