/** The mesh's talkers, as the media of an MCPTT call, in AMR-WB if the call has that. */
import type { Call, Codec } from '../../mcptt/device-api.ts';
import { AmrPacker } from '../../media/amr-converters.ts';
import { PCMU } from '../../media/g711.ts';
import type { Audio } from '../../media/opus-converters.ts';
import { readInt32, RTP_HEADER_BYTES } from '../../media/rtp.ts';
import { emptyFrame } from '../../mesh/voice/frame.ts';
import { VoiceOut } from '../voice/voice-out.ts';
import type { GatewayDeps } from './deps.ts';
import { formatOf } from './formats.ts';

const TIMESTAMP_AT = 4;

export class RtpOut {
  /** A merge may change the call's, and then this is of no more use. */
  readonly codec: Codec;
  readonly voiceOut: VoiceOut;
  private readonly packer: AmrPacker | undefined;
  private readonly played: Audio = { ...emptyFrame(), start: RTP_HEADER_BYTES };

  constructor(
    { context, codecs }: GatewayDeps,
    readonly call: Call,
  ) {
    const { host } = context;
    this.codec = call.codec;
    const { plain, amr } = formatOf(host, codecs, call.codec)!;
    this.packer = amr && new AmrPacker(host, host.amrWb!, amr);
    this.voiceOut = new VoiceOut(context, codecs, { codec: plain.name }, this.send.bind(this));
  }

  /** Hot. */
  requestMode(mode: number): void {
    this.packer?.request(mode);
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
