import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { REPLAY_AGE_LIMIT, ReplayWindow } from '../../../src/mesh/security/replay-window.ts';

test('no counter is accepted twice or from below the floor, and a near miss always is', () => {
  const counters = fc.array(fc.integer({ min: 0, max: 900 }), { maxLength: 400, size: 'max' });
  fc.assert(
    fc.property(fc.nat(100), counters, (floor, arrivals) => {
      const window = new ReplayWindow(floor);
      const seen = new Set([floor]);
      for (const counter of arrivals) {
        const accepted = window.accept(counter);
        if (seen.has(counter) || counter < floor) assert.not.ok(accepted);
        else if (Math.max(...seen) - counter < 256) assert.ok(accepted);
        seen.add(counter);
      }
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('a datagram that was held back for long is refused', () => {
  const window = new ReplayWindow(0);
  window.accept(REPLAY_AGE_LIMIT + 100);
  assert.equal([window.accept(100), window.accept(101)], [false, true]);
});

test.run();
