/** ITU-T G.711. The per-sample functions only fill tables; audio goes through Host kernels. */
import type { Host } from '../host/host.ts';

export const SAMPLES_PER_MS = 8;

/** The mean magnitude, on a 16-bit scale, of noise at about -42 dBFS. Speech lies well above. */
const AUDIBLE_MAGNITUDE = 200;

const MU_LAW_BIAS = 0x84;
const MU_LAW_CLIP = 32635;
const A_LAW_INVERTED_BITS = 0x55;

export interface G711 {
  /** As in an SDP rtpmap. */
  readonly name: 'PCMU' | 'PCMA';
  /** RFC 3551. */
  readonly payloadType: number;
  /** Of its RTP clock. */
  readonly ticksPerMs: number;
  /** From a 16-bit sample. */
  encode(sample: number): number;
  decode(code: number): number;
  /** Each code's sample. */
  readonly levels: Int16Array;
  /** The size of each code's sample. */
  readonly magnitudes: Uint16Array;
  /** This law's code for each code of the other. */
  readonly fromOtherLaw: Uint8Array;
}

function encodeMuLaw(sample: number): number {
  const sign = sample < 0 ? 0x80 : 0;
  const biased = Math.min(Math.abs(sample), MU_LAW_CLIP) + MU_LAW_BIAS;
  const segment = 24 - Math.clz32(biased);
  const step = (biased >> (segment + 3)) & 0x0f;
  return ~(sign | (segment << 4) | step) & 0xff;
}

function decodeMuLaw(code: number): number {
  const bits = ~code;
  const biased = (((bits & 0x0f) << 3) + MU_LAW_BIAS) << ((bits >> 4) & 7);
  return bits & 0x80 ? MU_LAW_BIAS - biased : biased - MU_LAW_BIAS;
}

function encodeALaw(sample: number): number {
  const sign = sample < 0 ? 0 : 0x80;
  const magnitude = Math.min(Math.abs(sample), 0x7fff);
  const segment = Math.max(24 - Math.clz32(magnitude), 0);
  const step = (magnitude >> (Math.max(segment, 1) + 3)) & 0x0f;
  return (sign | (segment << 4) | step) ^ A_LAW_INVERTED_BITS;
}

function decodeALaw(code: number): number {
  const bits = code ^ A_LAW_INVERTED_BITS;
  const segment = (bits >> 4) & 7;
  const middleOfStep = ((bits & 0x0f) << 4) + 8;
  const magnitude = segment === 0 ? middleOfStep : (middleOfStep + 0x100) << (segment - 1);
  return bits & 0x80 ? magnitude : -magnitude;
}

const CODES = Array.from({ length: 256 }, (_, code) => code);

export const PCMU: G711 = {
  name: 'PCMU',
  payloadType: 0,
  ticksPerMs: SAMPLES_PER_MS,
  encode: encodeMuLaw,
  decode: decodeMuLaw,
  levels: Int16Array.from(CODES, decodeMuLaw),
  magnitudes: Uint16Array.from(CODES, (code) => Math.abs(decodeMuLaw(code))),
  fromOtherLaw: Uint8Array.from(CODES, (code) => encodeMuLaw(decodeALaw(code))),
};

export const PCMA: G711 = {
  name: 'PCMA',
  payloadType: 8,
  ticksPerMs: SAMPLES_PER_MS,
  encode: encodeALaw,
  decode: decodeALaw,
  levels: Int16Array.from(CODES, decodeALaw),
  magnitudes: Uint16Array.from(CODES, (code) => Math.abs(decodeALaw(code))),
  fromOtherLaw: Uint8Array.from(CODES, (code) => encodeALaw(decodeMuLaw(code))),
};

let muLawTable: Uint8Array | undefined;

/** The table for `Host.compressSamples`. Made at first use, which most routers never come to. */
export function muLawCodes(): Uint8Array {
  return (muLawTable ??= new Uint8Array(8192).map((_, top) => encodeMuLaw((top << 19) >> 16)));
}

/** Whether `audio[start, end)` is louder than background noise. Hot. */
export function isAudible(
  host: Host,
  codec: G711,
  audio: Uint8Array,
  start: number,
  end: number,
): boolean {
  return host.sumWeights(codec.magnitudes, audio, start, end) > AUDIBLE_MAGNITUDE * (end - start);
}
