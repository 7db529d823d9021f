import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Ear, TURN_TIMEOUT_MS } from '../../../src/talk/ear.ts';

test('a later turn takes over at once, and stragglers of the earlier one are dropped', () => {
  const ear = new Ear();
  const admitted = [ear.admits(4, 900, 1000), ear.admits(5, 100, 1001), ear.admits(4, 900, 1002)];
  assert.equal(admitted, [true, true, false]);
});

test('two talkers with one turn number are ranked by id', () => {
  const ear = new Ear();
  const admitted = [ear.admits(4, 100, 1000), ear.admits(4, 900, 1001), ear.admits(4, 100, 1002)];
  assert.equal(admitted, [true, true, false]);
});

test('an earlier turn is heard once the later one has gone quiet', () => {
  const ear = new Ear();
  ear.admits(9, 1, 1000);
  assert.is(ear.admits(2, 2, 1000 + TURN_TIMEOUT_MS - 1), false);
  assert.is(ear.admits(2, 2, 1000 + TURN_TIMEOUT_MS), true);
});

test.run();
