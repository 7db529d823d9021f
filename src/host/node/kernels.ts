/** The Host's per-byte loops. V8 compiles these well enough; the router has them in C. */
import type { Host } from '../host.ts';

export const copyBytes: Host['copyBytes'] = (source, start, end, target, at) => {
  target.set(source.subarray(start, end), at);
};

export const mapBytes: Host['mapBytes'] = (table, source, start, end, target, at) => {
  for (let index = start; index < end; index++) {
    target[at + index - start] = table[source[index]!]!;
  }
};

export const sumWeights: Host['sumWeights'] = (weights, source, start, end) => {
  let sum = 0;
  for (let index = start; index < end; index++) sum += weights[source[index]!]!;
  return sum;
};
