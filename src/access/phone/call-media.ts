/** One call's audio stream, in both directions. */
import type { Context } from '../../common/context.ts';
import type { Endpoint, Timer } from '../../host/host.ts';
import { isAudible, PCMU, SAMPLES_PER_MS, type G711 } from '../../media/g711.ts';
import { Playout, type TonePriority } from '../../media/playout.ts';
import { RTCP_INTERVAL_MS, writeReceiverReport, writeSenderReport } from '../../media/rtcp.ts';
import type { RtpPacket } from '../../media/rtp.ts';
import type { ToneName } from '../../media/tones.ts';
import type { Transcoder } from '../../media/transcoder.ts';
import { VOICE_PAYLOAD_LIMIT_BYTES, type Speech, type VoiceFrame } from '../../mesh/voice-frame.ts';
import type { AudioPlan } from '../../sip/sdp.ts';
import type { Participant } from '../../talk/participant.ts';
import { CODECS, fromMeshCodec, toMeshCodec } from './codecs.ts';
import type { PortSet } from './ports.ts';

/** RFC 3389. Some phones send it in pauses without asking. */
const COMFORT_NOISE = 13;

const SILENCE_MS = 20;
const SILENCE = new Uint8Array(SILENCE_MS * SAMPLES_PER_MS).fill(0xff);

export class CallMedia {
  /** Undefined until the other party has sent SDP. */
  rtpPeer: Endpoint | undefined;
  rtcpPeer: Endpoint | undefined;
  /** Whether RTP has come from `rtpPeer`. */
  peerProven = false;
  /** A newer call has the same peer, which must not get two streams. */
  superseded = false;

  private readonly playout: Playout;
  private readonly reportTimer: Timer;
  private reportedPackets = 0;
  private keptAlivePackets = 0;
  private readonly speech: Speech = {
    codec: 0,
    timestamp: 0,
    durationMs: 0,
    buffer: new Uint8Array(0),
    start: 0,
    end: 0,
  };

  constructor(
    private readonly context: Context,
    private readonly transcoders: ReadonlyMap<string, Transcoder>,
    private readonly ports: PortSet,
    private readonly addressFor: (plan: AudioPlan) => string | undefined,
    private plan: AudioPlan,
  ) {
    const { host } = context;
    this.playout = new Playout(host, transcoders.get(plan.codec)!, (packet, length) => {
      if (this.rtpPeer && !this.superseded) ports.rtp.send(packet, length, this.rtpPeer);
    });
    this.reportTimer = host.timer(() => this.report());
    this.follow(plan);
  }

  follow(plan: AudioPlan): void {
    const address = this.addressFor(plan);
    const peerAt = (port: number): Endpoint | undefined =>
      port === 0 || !address ? undefined : this.context.host.endpoint(address, port);
    if (plan.rtpPort !== this.plan.rtpPort) this.peerProven = false;
    this.plan = plan;
    this.rtpPeer = peerAt(plan.rtpPort);
    this.rtcpPeer = peerAt(plan.rtcpPort);
    this.playout.transcoder = this.transcoders.get(plan.codec)!;
    this.playout.sender.payloadType = plan.payloadType;
    if (!plan.receives) this.playout.stop();
  }

  /** Sends RTCP now and from now on, whether or not anybody talks. */
  report(): void {
    this.reportTimer.start(RTCP_INTERVAL_MS);
    if (!this.rtcpPeer || this.superseded) return;
    const { sender } = this.playout;
    const nowMs = this.context.host.nowMs();
    const cname = `ptt@${this.ports.rtp.local.address}`;
    const report =
      sender.packetCount === this.reportedPackets
        ? writeReceiverReport(sender.ssrc, cname)
        : writeSenderReport(sender, cname, nowMs, this.playout.timestampAt(nowMs));
    this.reportedPackets = sender.packetCount;
    this.ports.rtcp.send(report, report.length, this.rtcpPeer);
  }

  /** Sends a moment of silence, unless RTP has gone out since the last time (RFC 6263). */
  keepAlive(): void {
    const { sender } = this.playout;
    if (this.plan.receives && sender.packetCount === this.keptAlivePackets) {
      const frame = { talker: 0, turn: sender.packetCount, timestamp: 0, buffer: SILENCE };
      this.playout.speak({ ...frame, start: 0, end: SILENCE.length }, PCMU, SILENCE_MS);
    }
    this.keptAlivePackets = sender.packetCount;
  }

  playTone(name: ToneName, priority: TonePriority): void {
    if (this.plan.receives) this.playout.play(name, priority);
  }

  /** Hot. */
  playVoice(frame: Readonly<VoiceFrame>): void {
    if (!this.plan.receives) return;
    const { counters } = this.context;
    const codec = fromMeshCodec(frame.codec);
    const samples = frame.end - frame.start;
    if (!codec || samples <= 0 || samples > VOICE_PAYLOAD_LIMIT_BYTES) {
      counters.add('playout_unplayable');
    } else if (!this.playout.speak(frame, codec, frame.durationMs)) {
      counters.add('playout_late');
    }
  }

  /** Hands a talker's packet to the talk room. Hot. */
  speak(packet: RtpPacket, talker: Participant): void {
    const { host, counters } = this.context;
    const { payloadType, buffer, start, end } = packet;
    if (payloadType === COMFORT_NOISE || start === end) return;
    const codec = this.codecOf(payloadType);
    if (!codec) return counters.add('rtp_unknown_payload');
    if (end - start > VOICE_PAYLOAD_LIMIT_BYTES) return counters.add('rtp_too_large');
    const { speech } = this;
    speech.codec = toMeshCodec(codec);
    speech.timestamp = packet.timestamp;
    speech.durationMs = ((end - start + SAMPLES_PER_MS - 1) / SAMPLES_PER_MS) | 0;
    speech.buffer = buffer;
    speech.start = start;
    speech.end = end;
    talker.speak(speech, isAudible(host, codec, buffer, start, end));
  }

  stop(): void {
    this.playout.stop();
    this.reportTimer.stop();
  }

  /** Around a re-INVITE, and after our offer of both laws, a phone may send either. */
  private codecOf(payloadType: number): G711 | undefined {
    if (payloadType === this.plan.payloadType) return this.playout.transcoder.codec;
    for (const codec of CODECS) if (codec.payloadType === payloadType) return codec;
    return undefined;
  }
}
