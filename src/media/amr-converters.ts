/** Carry one talker's turn from G.711 to AMR-WB payloads and back. Both ways keep state. */
import type { AmrWb, AmrWbDecoder, AmrWbEncoder } from '../host/audio.ts';
import type { Host } from '../host/host.ts';
import { AMR_WB, type AmrFormat } from './amr-format.ts';
import {
  AmrPayload,
  COMFORT_NOISE,
  emptyFrame,
  NO_DATA,
  NO_MODE_REQUEST,
  payloadLimitBytes,
  SPEECH_LOST,
} from './amr-payload.ts';
import type { AmrFrame } from './amr-payload.ts';
import { muLawCodes, SAMPLES_PER_MS, type G711 } from './g711.ts';
import type { Audio } from './opus-converters.ts';

/** What `unpack` gives in place of a count. */
export const MALFORMED = -1;

const FRAME_MS = 20;
const FRAME_SAMPLES = FRAME_MS * SAMPLES_PER_MS;
const FRAME_TICKS = FRAME_MS * AMR_WB.ticksPerMs;
const TICKS_PER_SAMPLE = AMR_WB.ticksPerMs / SAMPLES_PER_MS;

/** 12.65 kbit/s. Our sound is narrowband, and gains little from more. */
const PREFERRED_MODE = 2;
/** Made-up sound for a longer gap would reach the listeners too late to be played. */
const CONCEALED_LIMIT_TICKS = 3 * FRAME_TICKS;
/** A frame from further back than this means that the sender's clock has started anew. */
const LATE_LIMIT_TICKS = 1000 * AMR_WB.ticksPerMs;

function audioOf(limitBytes: number): Audio {
  return { timestamp: 0, buffer: new Uint8Array(limitBytes), start: 0, end: limitBytes };
}

/** The place in `modes` of the highest one up to `limit`, or else of the lowest. */
function rankUpTo(modes: readonly number[], limit: number): number {
  let rank = modes.length - 1;
  while (rank > 0 && modes[rank]! > limit) rank--;
  return rank;
}

/** Cuts G.711 packets of any length anew, into payloads of one frame. */
export class AmrPacker {
  /** `pack` says how many of these it has filled. They are reused. */
  readonly packets: Audio[] = [];
  private readonly encoder: AmrWbEncoder;
  private readonly payload: AmrPayload;
  private readonly frame = emptyFrame();
  private readonly samples = new Int16Array(FRAME_SAMPLES);
  private filled = 0;
  /** Of the next sample. */
  private expected = 0;
  /** Places in the format's modes. */
  private rank: number;
  private wantedRank: number;
  private mayChangeMode = false;

  constructor(
    private readonly host: Host,
    amrWb: AmrWb,
    private readonly format: AmrFormat,
  ) {
    this.encoder = amrWb.encoder();
    this.payload = new AmrPayload(format.octetAligned);
    this.payload.count = this.payload.frames.push(this.frame);
    this.rank = this.wantedRank = rankUpTo(format.modes, PREFERRED_MODE);
  }

  /** Follows the receiver's CMR, which is a ceiling. Not for multicast (RFC 4867 section 4.3.1). */
  request(mode: number): void {
    if (mode >= COMFORT_NOISE && mode !== NO_MODE_REQUEST) return;
    this.wantedRank = rankUpTo(this.format.modes, Math.min(mode, PREFERRED_MODE));
  }

  /** Hot. */
  pack({ timestamp, buffer, start, end }: Readonly<Audio>, law: G711): number {
    // Less than a frame may be waiting, and it has no place after a gap.
    if (timestamp !== this.expected) this.filled = 0;
    this.expected = (timestamp + end - start) | 0;
    let count = 0;
    let at = start;
    while (at < end) {
      const until = Math.min(end, at + FRAME_SAMPLES - this.filled);
      this.host.expandBytes(law.levels, buffer, at, until, this.samples, this.filled);
      this.filled += until - at;
      at = until;
      if (this.filled === FRAME_SAMPLES) {
        const packet = (this.packets[count++] ??= audioOf(payloadLimitBytes(1)));
        this.encodeInto(packet, timestamp + (at - start - FRAME_SAMPLES));
      }
    }
    return count;
  }

  private encodeInto(packet: Audio, firstSample: number): void {
    const { frame } = this;
    // One step at every other frame suits any `mode-change-period` and `mode-change-neighbor`.
    if (this.mayChangeMode) this.rank += Math.sign(this.wantedRank - this.rank);
    this.mayChangeMode = !this.mayChangeMode;
    frame.type = this.format.modes[this.rank]!;
    this.encoder.encode(this.samples, frame.type, frame.bits);
    this.filled = 0;
    packet.timestamp = Math.imul(firstSample, TICKS_PER_SAMPLE);
    packet.end = this.payload.write(packet.buffer, 0);
  }
}

/**
 * Decodes to 20 ms packets of µ-law. A pause gives none: comfort noise is described only every
 * 160 ms, so playing it as it comes would make it throb.
 */
export class AmrUnpacker {
  /** `unpack` says how many of these it has filled. They are reused. */
  readonly packets: Audio[] = [];
  private readonly decoder: AmrWbDecoder;
  private readonly payload: AmrPayload;
  private readonly samples = new Int16Array(FRAME_SAMPLES);
  private count = 0;
  private started = false;
  private speaking = false;
  /** Of the next frame, in the sender's clock and in ours. */
  private expected = 0;
  private timestamp = 0;

  constructor(
    private readonly host: Host,
    amrWb: AmrWb,
    format: AmrFormat,
  ) {
    this.decoder = amrWb.decoder();
    this.payload = new AmrPayload(format.octetAligned);
  }

  /** The CMR of the last good payload. */
  get modeRequest(): number {
    return this.payload.modeRequest;
  }

  /** Gives MALFORMED, or a count, which is 0 for a pause and for frames that are past. Hot. */
  unpack({ timestamp, buffer, start, end }: Readonly<Audio>): number {
    const { payload } = this;
    if (!payload.read(buffer, start, end)) return MALFORMED;
    if (!this.started) this.expected = timestamp | 0;
    this.started = true;
    this.count = 0;
    for (let index = 0; index < payload.count; index++) {
      this.take(payload.frames[index]!, (timestamp + index * FRAME_TICKS) | 0);
    }
    return this.count;
  }

  private take({ type, intact, bits }: AmrFrame, timestamp: number): void {
    let gap = (timestamp - this.expected) | 0;
    // Late, or sent again for redundancy (RFC 4867 section 3.7.1).
    if (gap < 0 && gap >= -LATE_LIMIT_TICKS) return;
    if (gap <= CONCEALED_LIMIT_TICKS) {
      for (; gap >= FRAME_TICKS; gap -= FRAME_TICKS) this.decode(NO_DATA, bits);
    }
    // The two clocks wrap round at different times, so only differences carry over.
    if (gap > 0) this.timestamp = (this.timestamp + ((gap / TICKS_PER_SAMPLE) | 0)) | 0;
    this.expected = (timestamp + FRAME_TICKS) | 0;

    if (type <= COMFORT_NOISE && intact) this.speaking = type !== COMFORT_NOISE;
    if (intact) this.decode(type, bits);
    else this.decode(type < COMFORT_NOISE ? SPEECH_LOST : NO_DATA, bits);
  }

  /** In the midst of speech, the decoder makes up what is missing. */
  private decode(type: number, bits: Uint8Array): void {
    this.decoder.decode(type, bits, this.samples);
    if (this.speaking) {
      const packet = (this.packets[this.count++] ??= audioOf(FRAME_SAMPLES));
      packet.timestamp = this.timestamp;
      this.host.compressSamples(muLawCodes(), this.samples, FRAME_SAMPLES, packet.buffer);
    }
    this.timestamp = (this.timestamp + FRAME_SAMPLES) | 0;
  }
}
