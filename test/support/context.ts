import { Counters } from '../../src/common/counters.ts';
import { Trace } from '../../src/common/trace.ts';

/** A Context whose log lines collect in `lines`. */
export function makeContext(host) {
  const lines = [];
  const log = { info: (line) => lines.push(line), warn: (line) => lines.push(line) };
  return { host, log, lines, counters: new Counters(), trace: new Trace() };
}
