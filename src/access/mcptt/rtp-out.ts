/** The mesh's talkers, as one RTP stream in a call's codec. */
import type { Call, Codec } from '../../mcptt/device-api.ts';
import { AmrPacker } from '../../media/amr-converters.ts';
import { PCMU } from '../../media/g711.ts';
import type { Audio } from '../../media/opus-converters.ts';
import { OPUS } from '../../media/opus.ts';
import { Playout } from '../../media/playout.ts';
import { readInt32, RTP_HEADER_BYTES } from '../../media/rtp.ts';
import { emptyFrame, type VoiceFrame } from '../../mesh/voice/frame.ts';
import { fromMeshCodec } from '../voice/codecs.ts';
import { formatOf } from './formats.ts';
import type { GatewayDeps } from './deps.ts';

const TIMESTAMP_AT = 4;

export class RtpOut {
  /** A merge may change the call's, and then this is of no more use. */
  readonly codec: Codec;
  private readonly playout: Playout;
  private readonly packer: AmrPacker | undefined;
  private readonly converted = emptyFrame();
  private readonly played: Audio = { ...emptyFrame(), start: RTP_HEADER_BYTES };
  /** A talker whose first words came late, and so has a converter apart from the phones'. */
  private lateTalker: number | undefined;

  constructor(
    private readonly deps: GatewayDeps,
    readonly call: Call,
  ) {
    const { context, codecs } = deps;
    const { host } = context;
    this.codec = call.codec;
    const { plain, amr } = formatOf(host, codecs, call.codec)!;
    this.packer = amr && new AmrPacker(host, host.amrWb!, amr);
    this.playout = new Playout(host, codecs.transcoder(plain.name)!, (packet, length) =>
      this.send(packet, length),
    );
  }

  /** Hot. */
  speak(frame: Readonly<VoiceFrame>): void {
    const { playout, converted } = this;
    const { context, codecs } = this.deps;
    const codec = fromMeshCodec(frame.codec);
    if (!codec) return context.counters.add('playout_unplayable');
    if ((codec === OPUS) === (playout.codec === OPUS)) {
      if (!playout.speak(frame, codec, frame.durationMs)) context.counters.add('playout_late');
      return;
    }
    converted.talker = frame.talker;
    converted.turn = frame.turn;
    const converter = frame.talker === this.lateTalker ? ~frame.talker : frame.talker;
    for (const { timestamp, buffer, start, end } of codecs.convert(converter, frame, codec)) {
      converted.timestamp = timestamp;
      converted.buffer = buffer;
      converted.start = start;
      converted.end = end;
      playout.speak(converted, codec === OPUS ? PCMU : OPUS, frame.durationMs);
    }
  }

  /** For frames that have waited. The phones' converter has gone past all but the last. */
  catchUp(frames: readonly VoiceFrame[]): void {
    if (frames.length > 1) this.lateTalker = frames[frames.length - 1]!.talker;
    for (const frame of frames) this.speak(frame);
  }

  /** Hot. */
  requestMode(mode: number): void {
    this.packer?.request(mode);
  }

  stop(): void {
    this.lateTalker = undefined;
    this.playout.stop();
  }

  /** The call writes a header of its own. Hot. */
  private send(packet: Uint8Array, length: number): void {
    const { call, packer, played } = this;
    played.timestamp = readInt32(packet, TIMESTAMP_AT);
    if (!packer) return void call.sendMedia(packet, RTP_HEADER_BYTES, length, played.timestamp);
    played.buffer = packet;
    played.end = length;
    const count = packer.pack(played, PCMU);
    for (let index = 0; index < count; index++) {
      const { buffer, start, end, timestamp } = packer.packets[index]!;
      call.sendMedia(buffer, start, end, timestamp);
    }
  }
}
