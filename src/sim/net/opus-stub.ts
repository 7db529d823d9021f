/**
 * Stands in for libopus, which `make test` cannot count on. A packet has a true table-of-contents
 * byte (RFC 6716 section 3.1) and then µ-law, so marked speech survives it. It saves no bytes.
 */
import type { Opus } from '../../host/audio.ts';
import { PCMU } from '../../media/g711.ts';

/** One narrowband SILK frame of 20 ms. */
const TABLE_OF_CONTENTS = 1 << 3;

export const opusStub: Opus = {
  encoder: () => ({
    encode(frame, target) {
      target[0] = TABLE_OF_CONTENTS;
      frame.forEach((sample, index) => (target[1 + index] = PCMU.encode(sample)));
      return 1 + frame.length;
    },
  }),
  decoder: () => ({
    decode(source, start, end, target) {
      const codes = source.subarray(start + 1, end);
      if (codes.length > target.length) return 0;
      codes.forEach((code, index) => (target[index] = PCMU.decode(code)));
      return codes.length;
    },
  }),
};
