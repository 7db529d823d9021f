// A few seconds of `make fuzz` on the C layer. The other targets are in test/simulation.
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { make } from '../support/contract/build.ts';

test('damaged calls to the C layer upset neither ASan nor UBSan', () => {
  const output = make('fuzz', 'TARGETS=native', 'MINUTES=0.05', 'SEED=1');
  assert.match(output, /^native: [1-9]\d+ inputs in \d+ s of CPU, no failure$/m);
});

test.run();
