import { execFileSync } from 'node:child_process';
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { bundle, link } from '../support/contract/build.ts';

const EXECUTABLE = 'build/collector/program';

test('cycles are collected in a lull, and during voice only once they are a quarter of the heap', () => {
  const script = bundle('test/support/contract/collector-entry.ts', `${EXECUTABLE}.js`);
  link(script, 'x86_64', EXECUTABLE);
  assert.equal(execFileSync(EXECUTABLE, { encoding: 'utf8' }).trim().split('\n'), [
    'a little, during voice: kept',
    'a little, after a lull: gone',
    'a lot, during voice: gone',
  ]);
});

test.run();
