// Drops cycles, and prints when they have gone: while voice seems to flow, or only in a lull.
import { encodeUtf8 } from '../../../src/common/bytes.ts';
import { native } from '../../../src/host/router/native.ts';

const LIVE_BYTES = 8 << 20;
const PACKET_MS = 20;

function dropCycle(bytes) {
  const cycle = { weight: new Uint8Array(bytes) };
  cycle.self = cycle;
  return new WeakRef(cycle);
}

function* voice(durationMs) {
  for (let packet = 0; packet < durationMs / PACKET_MS; packet++) yield PACKET_MS;
}

/** Yields how long to sleep. */
function* script() {
  const report = (name, cycle) =>
    native.write(1, encodeUtf8(`${name}: ${cycle.deref() ? 'kept' : 'gone'}\n`));
  globalThis.live = new Uint8Array(LIVE_BYTES);
  yield* voice(100);
  const small = dropCycle(LIVE_BYTES / 16);
  yield* voice(1200);
  report('a little, during voice', small);
  yield 1000;
  yield 0;
  report('a little, after a lull', small);
  const large = dropCycle(LIVE_BYTES / 3);
  yield* voice(100);
  report('a lot, during voice', large);
}

const steps = script();
const timer = native.timer(() => {
  const { done, value } = steps.next();
  if (!done) timer.start(value);
});
timer.start(0);
