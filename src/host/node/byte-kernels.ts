/** The Host's per-byte loops. V8 compiles these well enough; the router has them in C. */
import type { Host } from '../host.ts';
import { checkLength, checkRange } from './bounds.ts';

const TABLE_ENTRIES = 256;

export const copyBytes: Host['copyBytes'] = (source, start, end, target, at) => {
  checkRange(source, start, end);
  checkRange(target, at, at + end - start);
  target.set(source.subarray(start, end), at);
};

export const mapBytes: Host['mapBytes'] = (table, source, start, end, target, at) => {
  checkLength(table, TABLE_ENTRIES);
  checkRange(source, start, end);
  checkRange(target, at, at + end - start);
  for (let index = start; index < end; index++) {
    target[at + index - start] = table[source[index]!]!;
  }
};

export const gatherWords: Host['gatherWords'] = (offsets, source, at, words) => {
  checkLength(words, offsets.length);
  checkRange(source, at, at);
  for (let index = 0; index < offsets.length; index++) {
    const from = at + offsets[index]!;
    checkRange(source, from, from + 4);
    const low = source[from]! | (source[from + 1]! << 8);
    words[index] = low | (source[from + 2]! << 16) | (source[from + 3]! << 24);
  }
};

export const sumWeights: Host['sumWeights'] = (weights, source, start, end) => {
  checkLength(weights, TABLE_ENTRIES);
  checkRange(source, start, end);
  let sum = 0;
  for (let index = start; index < end; index++) sum += weights[source[index]!]!;
  return sum;
};
