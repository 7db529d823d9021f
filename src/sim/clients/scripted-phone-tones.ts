/** Recognises the agent's tones by their exact bytes, so that no speech is ever taken for one. */
import { sameBytes } from '../../common/bytes.ts';
import { SAMPLES_PER_MS } from '../../media/g711.ts';
import type { G711 } from '../../media/g711.ts';
import { RTP_HEADER_BYTES } from '../../media/rtp.ts';
import { TONES, notePacket } from '../../media/tones.ts';
import type { ToneName } from '../../media/tones.ts';

interface KnownNote {
  readonly tone: ToneName;
  readonly toneSamples: number;
  readonly frame: Uint8Array;
}

function knownNotes(codec: G711): KnownNote[] {
  return (Object.keys(TONES) as ToneName[]).flatMap((tone) => {
    const toneMs = TONES[tone].reduce((sum, { durationMs }) => sum + durationMs, 0);
    return TONES[tone]
      .filter(({ frequencyHz }) => frequencyHz > 0)
      .map(({ frequencyHz }) => ({
        tone,
        toneSamples: toneMs * SAMPLES_PER_MS,
        frame: notePacket(codec, frequencyHz).subarray(RTP_HEADER_BYTES),
      }));
  });
}

export class ToneListener {
  private readonly notes: readonly KnownNote[];
  private playing: { tone: ToneName; ssrc: number; timestamp: number } | undefined;

  constructor(
    codec: G711,
    private readonly onTone: (tone: ToneName) => void,
  ) {
    this.notes = knownNotes(codec);
  }

  /** Returns the tone that a frame is part of. Each tone is reported once, at its first frame. */
  hear(ssrc: number, timestamp: number, payload: Uint8Array): ToneName | undefined {
    const note = this.notes.find(
      ({ frame }) => frame[1] === payload[1] && sameBytes(frame, payload),
    );
    if (!note) return undefined;
    const { tone, toneSamples } = note;
    const { playing } = this;
    const continues =
      playing?.tone === tone &&
      playing.ssrc === ssrc &&
      Math.abs((timestamp - playing.timestamp) | 0) < toneSamples;
    if (!continues) {
      this.playing = { tone, ssrc, timestamp };
      this.onTone(tone);
    }
    return tone;
  }
}
