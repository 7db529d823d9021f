/** The codecs that phones may use, their numbers in the mesh, and the work of converting them. */
import type { Context } from '../../common/context.ts';
import { dropOldest } from '../../common/recent.ts';
import type { Opus } from '../../host/audio.ts';
import { HostError, type Host, type Timer } from '../../host/host.ts';
import { isAudible, PCMA, PCMU, type G711 } from '../../media/g711.ts';
import { OpusPacker, OpusUnpacker, type Audio } from '../../media/opus-converters.ts';
import { OPUS, QUIET_OPUS_BYTES, type AudioCodec } from '../../media/opus.ts';
import { Transcoder } from '../../media/transcoder.ts';
import { Codec, VOICE_PAYLOAD_LIMIT_BYTES } from '../../mesh/voice/frame.ts';
import { LoadMeter } from './load-meter.ts';

/** In order of preference. Default phones all offer PCMU, and then need no transcoding. */
export const CODECS: readonly AudioCodec[] = [PCMU, PCMA, OPUS];

/** Of encoders and of decoders. Each takes about 25 kB. */
const CONVERSION_LIMIT = 64;
/** A converter that has had nothing to do for this long is dropped. */
const IDLE_MS = 1000;
/** A frame further behind than this is not late: the talker's timestamps have jumped. */
const REORDER_LIMIT_MS = 1000;
/** Nor is one that comes after a pause this long. */
const LATE_LIMIT_MS = 200;
/** The most frames that InbandDtmfFilter holds back: 40 ms in the shortest packets. */
export const HELD_FRAME_LIMIT = 4;
const NOTHING: readonly Audio[] = [];

export interface CodecSettings {
  /** `opus` compresses G.711 at the talker's router. The default is `none`. */
  readonly meshCodec?: 'none' | 'opus';
}

export function toMeshCodec(codec: AudioCodec): number {
  if (codec === OPUS) return Codec.opus;
  return codec === PCMU ? Codec.pcmu : Codec.pcma;
}

/** Undefined for a codec of a newer release. */
export function fromMeshCodec(codec: number): AudioCodec | undefined {
  if (codec === Codec.pcmu) return PCMU;
  if (codec === Codec.pcma) return PCMA;
  return codec === Codec.opus ? OPUS : undefined;
}

/** False for silence and background noise. Hot. */
export function hasSound(host: Host, audio: Readonly<Audio>, codec: AudioCodec): boolean {
  const { buffer, start, end } = audio;
  if (codec.name === 'opus') return end - start > QUIET_OPUS_BYTES;
  return isAudible(host, codec, buffer, start, end);
}

/** One talker's speech in the other family of codecs. */
interface Conversion {
  readonly convert: (audio: Readonly<Audio>, codec: AudioCodec) => readonly Audio[];
  /** Of the last frame that went in. */
  timestamp: number;
  usedMs: number;
  result: readonly Audio[];
  /** Earlier results that are yet to be played, by the timestamp of the frame that went in. */
  readonly kept: Map<number, readonly Audio[]>;
}

/** Listeners share one, so a frame is converted once however many listen. */
export class Codecs {
  private readonly opus: Opus | undefined;
  /** Why there is no Opus. */
  readonly opusProblem: string | undefined;
  private meshPrefersOpus = false;
  private missedOpus = false;
  private readonly transcoders = new Map<string, Transcoder>();
  /** By talker. */
  private readonly toOpus = new Map<number, Conversion>();
  private readonly fromOpus = new Map<number, Conversion>();
  private readonly meter: LoadMeter;
  private readonly timer: Timer;

  constructor(
    private readonly context: Context,
    settings: CodecSettings,
  ) {
    const { host } = context;
    this.reconfigure(settings);
    try {
      this.opus = host.opus();
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      this.opusProblem = error.message;
    }
    for (const codec of CODECS) {
      if (codec === OPUS && !this.opus) continue;
      this.transcoders.set(codec.name, new Transcoder(host, codec, VOICE_PAYLOAD_LIMIT_BYTES));
    }
    this.meter = new LoadMeter(context);
    this.timer = host.timer(() => this.review());
  }

  reconfigure({ meshCodec }: CodecSettings): void {
    this.meshPrefersOpus = meshCodec === 'opus';
  }

  /** While this holds, work that we can do without is left undone. */
  get isStrained(): boolean {
    return this.meter.isStrained;
  }

  /** Whether a talker's G.711 is to be compressed for the mesh. Hot. */
  get compresses(): boolean {
    return this.meshPrefersOpus && this.opus !== undefined && !this.meter.isStrained;
  }

  /** What we would answer with, best first. */
  get formats(): readonly AudioCodec[] {
    if (!this.opus) return [PCMU, PCMA];
    return this.compresses ? [OPUS, PCMU, PCMA] : CODECS;
  }

  /** Undefined for a codec that this host lacks. */
  transcoder(name: string): Transcoder | undefined {
    return this.transcoders.get(name);
  }

  warnings(): string[] {
    if (this.opusProblem !== undefined && (this.meshPrefersOpus || this.missedOpus)) {
      return [`no Opus here, so phones miss those who talk in it: ${this.opusProblem}`];
    }
    if (!this.isStrained) return [];
    return [
      'the CPU cannot keep up with Opus, so new Opus calls are refused: set phones to PCMU, and mesh_codec to none',
    ];
  }

  /**
   * Turns G.711 into Opus packets of 20 ms, or Opus into one piece of µ-law. The result lasts until
   * the talker's next frame, and is empty if the frame is late or cannot be converted. Hot.
   */
  convert(talker: number, audio: Readonly<Audio>, codec: AudioCodec): readonly Audio[] {
    const conversions = codec === OPUS ? this.fromOpus : this.toOpus;
    const conversion = conversions.get(talker) ?? this.start(conversions, talker, audio);
    if (!conversion) return NOTHING;
    const advance = (audio.timestamp - conversion.timestamp) | 0;
    if (advance === 0) return conversion.result;
    const kept = advance < 0 ? conversion.kept.get(audio.timestamp) : undefined;
    if (kept) return kept;
    const nowMs = this.context.host.nowMs();
    const isBehind = advance < 0 && advance > -REORDER_LIMIT_MS * codec.ticksPerMs;
    if (isBehind && nowMs - conversion.usedMs < LATE_LIMIT_MS) {
      this.context.counters.add('playout_late');
      return NOTHING;
    }
    conversion.timestamp = audio.timestamp;
    conversion.usedMs = nowMs;
    return (conversion.result = conversion.convert(audio, codec));
  }

  /** The talker's last Opus frame is being held back, so listeners will ask for it after the next. */
  keepDecoded(talker: number): void {
    const conversion = this.fromOpus.get(talker);
    if (!conversion) return;
    const { kept, timestamp, result } = conversion;
    kept.set(
      timestamp,
      result.map((audio) => ({ ...audio, buffer: audio.buffer.slice(0, audio.end) })),
    );
    if (kept.size > HELD_FRAME_LIMIT) dropOldest(kept);
  }

  stop(): void {
    this.timer.stop();
  }

  private start(
    conversions: Map<number, Conversion>,
    talker: number,
    first: Readonly<Audio>,
  ): Conversion | undefined {
    const { opus, context } = this;
    // Talkers who are being heard keep the CPU that they have.
    if (!opus || this.meter.isSaturated || conversions.size >= CONVERSION_LIMIT) {
      this.missedOpus ||= !opus;
      context.counters.add(opus ? 'transcode_refused' : 'playout_unplayable');
      return undefined;
    }
    const convert = conversions === this.toOpus ? this.packer(opus) : this.unpacker(opus);
    const conversion = {
      convert,
      timestamp: (first.timestamp - 1) | 0,
      usedMs: 0,
      result: NOTHING,
      kept: new Map<number, readonly Audio[]>(),
    };
    conversions.set(talker, conversion);
    if (!this.timer.running) {
      this.meter.restart();
      this.timer.start(IDLE_MS);
    }
    return conversion;
  }

  private packer(opus: Opus): Conversion['convert'] {
    const packer = new OpusPacker(this.context.host, opus);
    return (audio, law) => {
      const count = packer.pack(audio, law as G711);
      return count === packer.packets.length ? packer.packets : packer.packets.slice(0, count);
    };
  }

  private unpacker(opus: Opus): Conversion['convert'] {
    const unpacker = new OpusUnpacker(this.context.host, opus);
    const result: Audio[] = [];
    return (audio) => {
      result[0] = unpacker.unpack(audio);
      if (result[0].end > 0) return result;
      this.context.counters.add('opus_malformed');
      return NOTHING;
    };
  }

  private review(): void {
    const nowMs = this.context.host.nowMs();
    this.meter.measure();
    for (const conversions of [this.toOpus, this.fromOpus]) {
      for (const [talker, { usedMs }] of conversions) {
        if (nowMs - usedMs >= IDLE_MS) conversions.delete(talker);
      }
    }
    if (this.toOpus.size + this.fromOpus.size > 0 || this.isStrained) this.timer.start(IDLE_MS);
  }
}
