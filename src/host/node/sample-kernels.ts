/** The Host's per-sample loops, as in openwrt-package/runtime/sample-kernels.c. */
import type { AudioHost } from '../audio.ts';
import { checkLength, checkRange } from './bounds.ts';

const LEVEL_ENTRIES = 256;
const CODE_ENTRIES = 8192;
const GOERTZEL_SAMPLE_LIMIT = 256;
const COEFFICIENT_ONE = 1 << 13;

export const expandBytes: AudioHost['expandBytes'] = (levels, source, start, end, target, at) => {
  checkLength(levels, LEVEL_ENTRIES);
  checkRange(source, start, end);
  checkRange(target, at, at + end - start);
  for (let index = start; index < end; index++) {
    target[at + index - start] = levels[source[index]!]!;
  }
};

export const compressSamples: AudioHost['compressSamples'] = (codes, source, count, target) => {
  checkLength(codes, CODE_ENTRIES);
  checkRange(source, 0, count);
  checkRange(target, 0, count);
  for (let index = 0; index < count; index++) {
    target[index] = codes[(source[index]! & 0xffff) >> 3]!;
  }
};

/** |X|² at one frequency. */
function filter(coefficient: number, source: Int16Array, start: number, end: number): number {
  const factor = coefficient / COEFFICIENT_ONE;
  if (Math.abs(factor) > 2) throw new RangeError(`${coefficient} is not a coefficient`);
  let last = 0;
  let before = 0;
  for (let index = start; index < end; index++) {
    const next = source[index]! + Math.floor(factor * last) - before;
    before = last;
    last = next;
  }
  return last * last + (before - Math.floor(factor * last)) * before;
}

export const goertzel: AudioHost['goertzel'] = (coefficients, source, start, end, percents) => {
  checkRange(source, start, end);
  checkLength(percents, coefficients.length);
  const count = end - start;
  if (count < 1 || count > GOERTZEL_SAMPLE_LIMIT) throw new RangeError(`${count} samples`);
  let energy = 0;
  for (let index = start; index < end; index++) energy += source[index]! * source[index]!;
  const onePercent = Math.floor((energy * count) / 200) + 1;
  for (let index = 0; index < coefficients.length; index++) {
    const power = energy === 0 ? 0 : filter(coefficients[index]!, source, start, end);
    percents[index] = Math.max(Math.min(power / onePercent, 100), 0);
  }
  return Math.floor(energy / count);
};
