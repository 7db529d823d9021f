/** One call's media ports: the stream that the phone hears, and SRTP in both directions. */
import { sameBytes } from '../../common/bytes.ts';
import type { Context } from '../../common/context.ts';
import type { Endpoint, Timer } from '../../host/host.ts';
import { PCMU, SAMPLES_PER_MS } from '../../media/g711.ts';
import { OPUS, OPUS_FRAME_MS, type AudioCodec } from '../../media/opus.ts';
import { Playout, type TonePriority } from '../../media/playout.ts';
import { RTCP_INTERVAL_MS, writeReceiverReport, writeSenderReport } from '../../media/rtcp.ts';
import { SRTP_SUITES, SrtpReceiver, SrtpSender, type SourcePosition } from '../../media/srtp.ts';
import type { ToneName } from '../../media/tones.ts';
import { emptyFrame, VOICE_PAYLOAD_LIMIT_BYTES, type VoiceFrame } from '../../mesh/voice/frame.ts';
import type { AudioPlan, SrtpKeys } from '../../sip/sdp.ts';
import { fromMeshCodec, toMeshCodec, type Codecs } from '../voice/codecs.ts';
import { HeldSpeech } from '../voice/held-speech.ts';
import type { PortSet } from './ports.ts';

/** Reused for each piece of converted speech. */
const converted = emptyFrame();
/** Likewise for each piece of a frame that is too long for its listener. */
const piece = emptyFrame();
/** We ask for packets of this length, and our tones have it. */
const SHORTEST_CUT_MS = 20;

/** Longer G.711 is cut up for the phone. */
function packetLimitBytes({ maxPacketMs }: AudioPlan, codec: AudioCodec): number {
  if (!maxPacketMs || codec === OPUS) return VOICE_PAYLOAD_LIMIT_BYTES;
  const limitMs = Math.max(maxPacketMs - (maxPacketMs % 10), SHORTEST_CUT_MS);
  return Math.min(limitMs * SAMPLES_PER_MS, VOICE_PAYLOAD_LIMIT_BYTES);
}

export class MediaSession {
  /** Undefined until the other party has sent SDP. */
  rtpPeer: Endpoint | undefined;
  rtcpPeer: Endpoint | undefined;
  /** Whether RTP has come from `rtpPeer`. */
  peerProven = false;
  /** Whether RTCP has come, from either peer. */
  rtcpProven = false;
  /** A newer call has the same peer, which must not get two streams. */
  superseded = false;
  /** Undefined for plain RTP. */
  srtpReceiver: SrtpReceiver | undefined;

  private readonly playout: Playout;
  /** The frames that can be played as they are: their codec, by both its names, and their most bytes. */
  private plain!: { codec: AudioCodec; meshCodec: number; limitBytes: number };
  private readonly held: HeldSpeech;
  private readonly reportTimer: Timer;
  private reportedPackets = 0;
  private keptAlivePackets = 0;
  private srtpSender: SrtpSender | undefined;

  /** `srtpPositions` say how far the phone had got at the router that served it before. */
  constructor(
    private readonly context: Context,
    private readonly codecs: Codecs,
    private readonly ports: PortSet,
    private readonly addressFor: (plan: AudioPlan) => string | undefined,
    private plan: AudioPlan,
    srtpPositions: readonly SourcePosition[],
  ) {
    const { host } = context;
    this.playout = new Playout(host, codecs.transcoder(plan.codec)!, this.sendRtp.bind(this));
    this.held = new HeldSpeech(context, this.playout);
    this.setKeys(plan.srtp, undefined, srtpPositions);
    this.reportTimer = host.timer(() => this.report());
    this.follow(plan);
  }

  follow(plan: AudioPlan): void {
    const address = this.addressFor(plan);
    const peerAt = (port: number): Endpoint | undefined =>
      port === 0 || !address ? undefined : this.context.host.endpoint(address, port);
    const rtpPeer = peerAt(plan.seenRtpPort || plan.rtpPort);
    const rtcpPeer = peerAt(plan.seenRtcpPort || plan.rtcpPort);
    if (rtpPeer?.port !== this.rtpPeer?.port) this.peerProven = false;
    if (rtcpPeer?.port !== this.rtcpPeer?.port) this.rtcpProven = false;
    if (plan.codec !== this.plan.codec || !plan.receives) this.held.clear();
    this.setKeys(plan.srtp, this.plan.srtp, []);
    this.plan = plan;
    this.rtpPeer = rtpPeer;
    this.rtcpPeer = rtcpPeer;
    this.playout.setTranscoder(this.codecs.transcoder(plan.codec)!);
    this.playout.sender.payloadType = plan.payloadType;
    const { codec } = this.playout;
    this.plain = {
      codec,
      meshCodec: toMeshCodec(codec),
      limitBytes: packetLimitBytes(plan, codec),
    };
    if (!plan.receives) this.playout.stop();
  }

  /** Sends RTCP now and from now on, whether or not anybody talks. */
  report(): void {
    this.reportTimer.start(RTCP_INTERVAL_MS);
    if (!this.rtcpPeer || this.superseded) return;
    // RTCP does not keep the RTP port's mapping open, and may have none of its own.
    if (this.plan.seenRtpPort) this.keepAlive();
    const { sender } = this.playout;
    const nowMs = this.context.host.nowMs();
    const cname = `ptt@${this.ports.rtp.local.address}`;
    const report =
      sender.packetCount === this.reportedPackets
        ? writeReceiverReport(sender.ssrc, cname)
        : writeSenderReport(sender, cname, nowMs, this.playout.timestampAt(nowMs));
    this.reportedPackets = sender.packetCount;
    const packet = this.srtpSender?.protectRtcp(report) ?? report;
    this.ports.rtcp.send(packet, packet.length, this.rtcpPeer);
  }

  /** Sends a moment of silence, unless RTP has gone out since the last time (RFC 6263). */
  keepAlive(): void {
    const { sender } = this.playout;
    if (this.plan.receives && sender.packetCount === this.keptAlivePackets) {
      this.playout.playSilence();
    }
    this.keptAlivePackets = sender.packetCount;
  }

  playTone(tones: ToneName | readonly ToneName[], priority: TonePriority): void {
    if (this.plan.receives) this.playout.play(tones, priority);
  }

  /** Hot. */
  playVoice(frame: Readonly<VoiceFrame>): void {
    if (!this.plan.receives) return;
    const { plain } = this;
    const bytes = frame.end - frame.start;
    const isPlain = frame.codec === plain.meshCodec && bytes > 0 && bytes <= plain.limitBytes;
    if (!isPlain || this.held.isHolding) return this.adapt(frame);
    if (!this.playout.speak(frame, plain.codec, frame.durationMs)) {
      this.context.counters.add('playout_late');
    }
  }

  stop(): void {
    this.playout.stop();
    this.held.clear();
    this.reportTimer.stop();
  }

  private adapt(frame: Readonly<VoiceFrame>): void {
    const codec = fromMeshCodec(frame.codec);
    const bytes = frame.end - frame.start;
    if (!codec || bytes <= 0 || bytes > VOICE_PAYLOAD_LIMIT_BYTES) {
      this.context.counters.add('playout_unplayable');
    } else if ((codec === OPUS) === (this.playout.codec === OPUS)) {
      this.play(frame, codec, frame.durationMs);
    } else {
      this.playConverted(frame, codec);
    }
  }

  private playConverted(frame: Readonly<VoiceFrame>, codec: AudioCodec): void {
    const pieces = this.codecs.convert(frame.talker, frame, codec);
    converted.talker = frame.talker;
    converted.turn = frame.turn;
    for (let index = 0; index < pieces.length; index++) {
      const { timestamp, buffer, end } = pieces[index]!;
      converted.timestamp = timestamp;
      converted.buffer = buffer;
      converted.end = end;
      if (codec === OPUS) this.play(converted, PCMU, frame.durationMs);
      else this.play(converted, OPUS, Math.max(frame.durationMs, OPUS_FRAME_MS));
    }
  }

  private play(frame: Readonly<VoiceFrame>, codec: AudioCodec, durationMs: number): void {
    const { limitBytes } = this.plain;
    if (frame.end - frame.start <= limitBytes) {
      return this.playWhole(frame, codec, durationMs, durationMs);
    }
    piece.talker = frame.talker;
    piece.turn = frame.turn;
    piece.buffer = frame.buffer;
    for (let at = frame.start; at < frame.end; at += limitBytes) {
      piece.timestamp = (frame.timestamp + at - frame.start) | 0;
      piece.start = at;
      piece.end = Math.min(at + limitBytes, frame.end);
      this.playWhole(piece, codec, ((piece.end - at) / SAMPLES_PER_MS) | 0, durationMs);
    }
  }

  /** The talker's next frame is due in `dueMs`. */
  private playWhole(
    frame: Readonly<VoiceFrame>,
    codec: AudioCodec,
    durationMs: number,
    dueMs: number,
  ): void {
    if (this.held.isHolding) return this.held.add(frame, codec, durationMs);
    if (!this.playout.speak(frame, codec, dueMs)) this.context.counters.add('playout_late');
  }

  /** Hot. */
  private sendRtp(packet: Uint8Array, length: number): void {
    const { rtpPeer, srtpSender } = this;
    if (!rtpPeer || this.superseded) return;
    if (!srtpSender) return this.ports.rtp.send(packet, length, rtpPeer);
    this.ports.rtp.send(srtpSender.packet, srtpSender.protectRtp(packet, length), rtpPeer);
  }

  /** A direction whose key stays keeps its counters too, or its keystream would come round again. */
  private setKeys(
    keys: SrtpKeys | undefined,
    old: SrtpKeys | undefined,
    positions: readonly SourcePosition[],
  ): void {
    if (!keys) return (this.srtpSender = this.srtpReceiver = undefined);
    const { host } = this.context;
    const tagBytes = SRTP_SUITES.get(keys.suite)!;
    if (!old || !sameBytes(keys.ours, old.ours)) {
      this.srtpSender = new SrtpSender(host, keys.ours, tagBytes);
    }
    if (old?.suite !== keys.suite || !sameBytes(keys.theirs, old.theirs)) {
      const rollover = (this.srtpReceiver?.positions.pop()?.index ?? 0) >> 16;
      this.srtpReceiver = new SrtpReceiver(host, keys.theirs, tagBytes, positions, rollover);
    }
  }
}
