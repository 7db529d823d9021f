/** Carry one talker's speech from G.711 to Opus and back. Both ways keep state from frame to frame. */
import type { Opus, OpusDecoder, OpusEncoder } from '../host/audio.ts';
import type { Host } from '../host/host.ts';
import { muLawCodes, SAMPLES_PER_MS, type G711 } from './g711.ts';
import { OPUS, OPUS_FRAME_LIMIT_BYTES, OPUS_FRAME_MS, OPUS_PACKET_LIMIT_MS } from './opus.ts';

/** Some audio, `buffer[start, end)`, with a timestamp in its codec's clock. */
export interface Audio {
  timestamp: number;
  buffer: Uint8Array;
  start: number;
  end: number;
}

const FRAME_SAMPLES = OPUS_FRAME_MS * SAMPLES_PER_MS;
const PACKET_LIMIT_SAMPLES = OPUS_PACKET_LIMIT_MS * SAMPLES_PER_MS;
const TICKS_PER_SAMPLE = OPUS.ticksPerMs / SAMPLES_PER_MS;

function emptyAudio(limitBytes: number): Audio {
  return { timestamp: 0, buffer: new Uint8Array(limitBytes), start: 0, end: 0 };
}

/** Opus has no frame of 30 or 50 ms, so packets of any length are cut anew into 20 ms ones. */
export class OpusPacker {
  /** `pack` says how many of these it has filled. They are reused. */
  readonly packets: Audio[] = [];
  private readonly encoder: OpusEncoder;
  private readonly frame = new Int16Array(FRAME_SAMPLES);
  private filled = 0;
  /** Of the next sample. */
  private expected = 0;

  constructor(
    private readonly host: Host,
    opus: Opus,
  ) {
    this.encoder = opus.encoder(OPUS.bitsPerSecond);
  }

  /** Hot. */
  pack(audio: Readonly<Audio>, law: G711): number {
    const { buffer, end } = audio;
    // What was left over before a gap is less than a frame, and does not belong after it.
    if (audio.timestamp !== this.expected) this.filled = 0;
    this.expected = audio.timestamp;
    let count = 0;
    for (let at = audio.start; at < end;) {
      const taken = Math.min(FRAME_SAMPLES - this.filled, end - at);
      this.host.expandBytes(law.levels, buffer, at, at + taken, this.frame, this.filled);
      at += taken;
      this.filled += taken;
      this.expected = (this.expected + taken) | 0;
      if (this.filled < FRAME_SAMPLES) break;
      const packet = (this.packets[count++] ??= emptyAudio(OPUS_FRAME_LIMIT_BYTES));
      packet.timestamp = Math.imul(this.expected - FRAME_SAMPLES, TICKS_PER_SAMPLE);
      packet.end = this.encoder.encode(this.frame, packet.buffer);
      this.filled = 0;
    }
    return count;
  }
}

/** Decodes to µ-law, from which A-law is one look-up away. */
export class OpusUnpacker {
  private readonly decoder: OpusDecoder;
  private readonly samples = new Int16Array(PACKET_LIMIT_SAMPLES);
  private readonly decoded = emptyAudio(PACKET_LIMIT_SAMPLES);
  private lastTimestamp = 0;

  constructor(
    private readonly host: Host,
    opus: Opus,
  ) {
    this.decoder = opus.decoder();
  }

  /** The result is reused, and is empty for a bad packet. Hot. */
  unpack({ timestamp, buffer, start, end }: Readonly<Audio>): Readonly<Audio> {
    const { decoded, samples } = this;
    // The two clocks wrap round at different times, so only differences carry over.
    const advance = (timestamp - this.lastTimestamp) | 0;
    this.lastTimestamp = timestamp;
    decoded.timestamp = (decoded.timestamp + ((advance / TICKS_PER_SAMPLE) | 0)) | 0;
    decoded.end = this.decoder.decode(buffer, start, end, samples);
    this.host.compressSamples(muLawCodes(), samples, decoded.end, decoded.buffer);
    return decoded;
  }
}
