/** One device's RTP, with any AMR-WB decoded, as speech for the mesh. */
import type { Codec } from '../../mcptt/device-api.ts';
import { AmrUnpacker, MALFORMED } from '../../media/amr-converters.ts';
import type { RtpPacket } from '../../media/rtp.ts';
import type { Participant } from '../../talk/api.ts';
import { VoiceIn } from '../voice/voice-in.ts';
import type { GatewayDeps } from './deps.ts';
import { formatOf, type Format } from './formats.ts';

export class RtpIn {
  private readonly format: Format;
  private readonly unpacker: AmrUnpacker | undefined;
  private readonly voiceIn: VoiceIn;

  /** `codec` is that of a call that we have joined, so this build has it. */
  constructor(
    private readonly deps: GatewayDeps,
    readonly codec: Codec,
    talker: Pick<Participant, 'id' | 'speak'>,
  ) {
    const { host } = deps.context;
    this.format = formatOf(host, deps.codecs, codec)!;
    this.unpacker = this.format.amr && new AmrUnpacker(host, host.amrWb!, this.format.amr);
    this.voiceIn = new VoiceIn(host, deps.codecs, talker, () => this.countBadAudio());
  }

  /** Undefined unless the codec is AMR-WB. Hot. */
  get modeRequest(): number | undefined {
    return this.unpacker?.modeRequest;
  }

  /** Hot. */
  hear(packet: RtpPacket): void {
    const { unpacker, voiceIn, format } = this;
    if (packet.start === packet.end) return;
    if (!unpacker) return voiceIn.hear(packet, format.plain);
    const count = unpacker.unpack(packet);
    if (count === MALFORMED) this.countBadAudio();
    for (let index = 0; index < count; index++) {
      voiceIn.hear(unpacker.packets[index]!, format.plain);
    }
  }

  private countBadAudio(): void {
    this.deps.context.counters.add('mcptt_bad_audio');
  }
}
