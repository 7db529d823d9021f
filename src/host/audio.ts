/** The part of the Host that works on sound. Samples are 16-bit, mono, at 8 kHz. */
export interface AudioHost {
  /** Throws a HostError that says what to do, where there is no Opus. */
  opus(): Opus;

  /** Only in a router executable that was built with `AMR_WB=1`. */
  readonly amrWb?: AmrWb | undefined;

  /** Puts `levels[byte]` in `target[at...]` for `source[start, end)`. 256 levels. Hot. */
  expandBytes(
    levels: Int16Array,
    source: Uint8Array,
    start: number,
    end: number,
    target: Int16Array,
    at: number,
  ): void;

  /** Passes the first `count` samples through `codes`, which their top 13 bits index. Hot. */
  compressSamples(codes: Uint8Array, source: Int16Array, count: number, target: Uint8Array): void;

  /**
   * Measures how much of the power of `source[start, end)`, 1 to 256 samples, lies at each of some
   * frequencies, and puts that in `percents`. A coefficient is 2 cos(2π f / 8000) with 13 bits of
   * fraction. Returns the mean square of the samples. Hot.
   */
  goertzel(
    coefficients: Int16Array,
    source: Int16Array,
    start: number,
    end: number,
    percents: Uint8Array,
  ): number;
}

export interface Opus {
  /** 6,000 to 64,000 bits a second. */
  encoder(bitsPerSecond: number): OpusEncoder;
  decoder(): OpusDecoder;
}

export interface OpusEncoder {
  /** Makes one packet of all of `frame`, which lasts 20 ms, and returns its length. Hot. */
  encode(frame: Int16Array, target: Uint8Array): number;
}

export interface OpusDecoder {
  /** Takes a packet of any bandwidth. Returns the samples made: 0 if it is bad or too long. Hot. */
  decode(source: Uint8Array, start: number, end: number, target: Int16Array): number;
}

/**
 * A frame is 160 samples, which the Host takes to and from the codec's 16 kHz. Its bits lie in 60
 * bytes, in the order of RFC 4867 and padded with zeros.
 */
export interface AmrWb {
  encoder(): AmrWbEncoder;
  decoder(): AmrWbDecoder;
}

export interface AmrWbEncoder {
  /** Makes a speech frame in `mode`, 0 to 8, even of silence. Hot. */
  encode(frame: Int16Array, mode: number, bits: Uint8Array): void;
}

export interface AmrWbDecoder {
  /** `frameType` is a mode, or 9 for comfort noise, 14 for a lost frame or 15 for none. Hot. */
  decode(frameType: number, bits: Uint8Array, frame: Int16Array): void;
}
