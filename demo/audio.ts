// The demo's sound: tunes for the phones to send, and a recorder for what one of them hears.
import { PCMU, SAMPLES_PER_MS } from '../src/media/g711.ts';
import type { HeardPacket } from '../src/sim/clients/scripted-phone.ts';

const SAMPLE_RATE_HZ = 1000 * SAMPLES_PER_MS;
const BEAT_SAMPLES = 240 * SAMPLES_PER_MS;
const ATTACK_SAMPLES = 10 * SAMPLES_PER_MS;
const RELEASE_SAMPLES = 30 * SAMPLES_PER_MS;
const PEAK = 9000;

export interface Instrument {
  /** The strength of each harmonic, from the fundamental up. */
  readonly harmonics: readonly number[];
  readonly decayPerSecond: number;
}

export const MUSIC_BOX: Instrument = { harmonics: [1, 0.25, 0, 0.1], decayPerSecond: 4 };
export const CLARINET: Instrument = { harmonics: [0.7, 0, 0.35, 0, 0.15], decayPerSecond: 0.5 };

/** A MIDI note number (69 is A at 440 Hz), and its length in beats. */
export type Note = readonly [pitch: number, beats: number];

function playNote({ harmonics, decayPerSecond }: Instrument, [pitch, beats]: Note): number[] {
  const frequencyHz = 440 * 2 ** ((pitch - 69) / 12);
  const length = beats * BEAT_SAMPLES;
  return Array.from({ length }, (_, at) => {
    const seconds = at / SAMPLE_RATE_HZ;
    const phase = 2 * Math.PI * frequencyHz * seconds;
    const wave = harmonics.reduce(
      (sum, gain, index) => sum + gain * Math.sin((index + 1) * phase),
      0,
    );
    const fade = Math.min(1, at / ATTACK_SAMPLES, (length - at) / RELEASE_SAMPLES);
    return Math.round(PEAK * fade * Math.exp(-decayPerSecond * seconds) * wave);
  });
}

/** In mu-law. */
export function playTune(instrument: Instrument, notes: readonly Note[]): Uint8Array {
  const samples = notes.flatMap((note) => playNote(instrument, note));
  return Uint8Array.from(samples, (sample) => PCMU.encode(sample));
}

/** Lays mu-law packets out by their timestamps, as a phone's playout does. */
export class Recorder {
  private readonly samples: number[] = [];
  private stream: { ssrc: number; timestamp: number; position: number } | undefined;

  add({ ssrc, timestamp, payload }: HeardPacket): void {
    if (this.stream?.ssrc !== ssrc) {
      this.stream = { ssrc, timestamp, position: this.samples.length };
    }
    const position = this.stream.position + ((timestamp - this.stream.timestamp) | 0);
    payload.forEach((code, at) => (this.samples[position + at] = PCMU.decode(code)));
  }

  get seconds(): number {
    return this.samples.length / SAMPLE_RATE_HZ;
  }

  /** 16-bit mono PCM. */
  toWav(): Buffer {
    const headerBytes = 44;
    const wav = Buffer.alloc(headerBytes + 2 * this.samples.length);
    wav.write('RIFF', 0);
    wav.writeUInt32LE(wav.length - 8, 4);
    wav.write('WAVEfmt ', 8);
    wav.writeUInt32LE(16, 16); // the size of the format chunk
    wav.writeUInt16LE(1, 20); // PCM
    wav.writeUInt16LE(1, 22); // channels
    wav.writeUInt32LE(SAMPLE_RATE_HZ, 24);
    wav.writeUInt32LE(2 * SAMPLE_RATE_HZ, 28); // bytes per second
    wav.writeUInt16LE(2, 32); // bytes per sample
    wav.writeUInt16LE(16, 34); // bits per sample
    wav.write('data', 36);
    wav.writeUInt32LE(wav.length - headerBytes, 40);
    this.samples.forEach((sample, at) => wav.writeInt16LE(sample, headerBytes + 2 * at));
    return wav;
  }
}
