/**
 * One talker's packets, as speech for the mesh: checked, timed, and compressed if the site says so.
 */
import type { Host } from '../../host/host.ts';
import { SAMPLES_PER_MS } from '../../media/g711.ts';
import type { Audio } from '../../media/opus-converters.ts';
import { OPUS, OPUS_FRAME_MS, opusDurationMs, type AudioCodec } from '../../media/opus.ts';
import { emptyFrame, VOICE_PAYLOAD_LIMIT_BYTES, type Speech } from '../../mesh/voice/frame.ts';
import type { Participant } from '../../talk/api.ts';
import { fromMeshCodec, hasSound, toMeshCodec, type Codecs } from './codecs.ts';

/** Why a packet was dropped. Each access module counts these under its own names. */
export type AudioFault = 'too-large' | 'malformed';

export class VoiceIn {
  /** The packet last read. */
  readonly speech: Speech = emptyFrame();
  private readonly compressed: Speech = { ...emptyFrame(), codec: toMeshCodec(OPUS) };

  constructor(
    private readonly host: Host,
    private readonly codecs: Codecs,
    private readonly talker: Pick<Participant, 'id' | 'speak'>,
    private readonly onFault: (fault: AudioFault) => void,
  ) {}

  /** Passes a packet on. A caller with work to do in between uses `read` and `speak`. Hot. */
  hear(audio: Readonly<Audio>, codec: AudioCodec): void {
    if (this.read(audio, codec)) this.speak(this.speech, hasSound(this.host, this.speech, codec));
  }

  /** Fills `speech` in, unless the packet has a fault. Hot. */
  read({ timestamp, buffer, start, end }: Readonly<Audio>, codec: AudioCodec): boolean {
    const { speech } = this;
    if (end - start > VOICE_PAYLOAD_LIMIT_BYTES) return this.drop('too-large');
    speech.durationMs =
      codec === OPUS
        ? opusDurationMs(buffer, start, end)
        : ((end - start + SAMPLES_PER_MS - 1) / SAMPLES_PER_MS) | 0;
    if (speech.durationMs === 0) return this.drop('malformed');
    speech.codec = toMeshCodec(codec);
    speech.timestamp = timestamp;
    speech.buffer = buffer;
    speech.start = start;
    speech.end = end;
    return true;
  }

  /** Hot. */
  speak(speech: Readonly<Speech>, audible: boolean): void {
    const { codecs, talker, compressed } = this;
    if (!codecs.compresses || speech.codec === compressed.codec) {
      return talker.speak(speech, audible);
    }
    const packets = codecs.convert(talker.id, speech, fromMeshCodec(speech.codec)!);
    // A long packet becomes a bunch of frames, and the next bunch is due with the next packet.
    compressed.durationMs = Math.max(speech.durationMs, OPUS_FRAME_MS);
    for (let index = 0; index < packets.length; index++) {
      const { timestamp, buffer, end } = packets[index]!;
      compressed.timestamp = timestamp;
      compressed.buffer = buffer;
      compressed.end = end;
      talker.speak(compressed, audible);
    }
  }

  private drop(fault: AudioFault): false {
    this.onFault(fault);
    return false;
  }
}
