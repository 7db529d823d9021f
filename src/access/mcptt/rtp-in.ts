/** One device's RTP, as speech for the mesh. */
import type { Codec } from '../../mcptt/device-api.ts';
import { AmrUnpacker, MALFORMED } from '../../media/amr-converters.ts';
import { isAudible, SAMPLES_PER_MS } from '../../media/g711.ts';
import type { Audio } from '../../media/opus-converters.ts';
import { OPUS, OPUS_FRAME_MS, opusDurationMs, QUIET_OPUS_BYTES } from '../../media/opus.ts';
import type { RtpPacket } from '../../media/rtp.ts';
import { emptyFrame, VOICE_PAYLOAD_LIMIT_BYTES, type Speech } from '../../mesh/voice/frame.ts';
import { toMeshCodec } from '../voice/codecs.ts';
import { formatOf, type Format } from './formats.ts';
import type { GatewayDeps } from './deps.ts';

export class RtpIn {
  private readonly format: Format;
  private readonly unpacker: AmrUnpacker | undefined;
  private readonly speech: Speech = emptyFrame();

  /** `codec` is that of a call that we have joined, so this build has it. */
  constructor(
    private readonly deps: GatewayDeps,
    readonly codec: Codec,
    private readonly talker: number,
    private readonly onSpeech: (speech: Readonly<Speech>, audible: boolean) => void,
  ) {
    const { host } = deps.context;
    this.format = formatOf(host, deps.codecs, codec)!;
    this.unpacker = this.format.amr && new AmrUnpacker(host, host.amrWb!, this.format.amr);
  }

  /** Undefined unless the codec is AMR-WB. Hot. */
  get modeRequest(): number | undefined {
    return this.unpacker?.modeRequest;
  }

  /** Hot. */
  hear(packet: RtpPacket): void {
    const { unpacker } = this;
    if (packet.start === packet.end) return;
    if (!unpacker) return this.take(packet);
    const count = unpacker.unpack(packet);
    if (count === MALFORMED) this.deps.context.counters.add('mcptt_bad_audio');
    for (let index = 0; index < count; index++) this.take(unpacker.packets[index]!);
  }

  private take(audio: Readonly<Audio>): void {
    const { context, codecs } = this.deps;
    const { plain } = this.format;
    const { buffer, start, end } = audio;
    const bytes = end - start;
    const durationMs =
      plain.name === 'opus'
        ? opusDurationMs(buffer, start, end)
        : ((bytes + SAMPLES_PER_MS - 1) / SAMPLES_PER_MS) | 0;
    if (durationMs === 0 || bytes > VOICE_PAYLOAD_LIMIT_BYTES) {
      return context.counters.add('mcptt_bad_audio');
    }
    const codec = toMeshCodec(plain);
    if (plain.name === 'opus') return this.emit(audio, codec, durationMs, bytes > QUIET_OPUS_BYTES);

    const audible = isAudible(context.host, plain, buffer, start, end);
    if (!codecs.compresses) return this.emit(audio, codec, durationMs, audible);
    for (const packet of codecs.convert(this.talker, audio, plain)) {
      this.emit(packet, toMeshCodec(OPUS), Math.max(durationMs, OPUS_FRAME_MS), audible);
    }
  }

  private emit(audio: Readonly<Audio>, codec: number, durationMs: number, audible: boolean): void {
    const { speech } = this;
    speech.codec = codec;
    speech.durationMs = durationMs;
    speech.timestamp = audio.timestamp;
    speech.buffer = audio.buffer;
    speech.start = audio.start;
    speech.end = audio.end;
    this.onSpeech(speech, audible);
  }
}
