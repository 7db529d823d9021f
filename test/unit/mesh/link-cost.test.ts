import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { HIGHEST_COST, LinkCost } from '../../../src/mesh/link/cost.ts';

function costAfter(sequences, theirShare = 256) {
  const cost = new LinkCost();
  for (const sequence of sequences) cost.noteHello(sequence, theirShare);
  return cost.advertised;
}

const upTo = (last) => Array.from({ length: last }, (_, index) => index + 1);

test('a clean link costs 256, and one missed hello is not worth telling', () => {
  assert.is(costAfter(upTo(40)), 256);
  assert.is(costAfter(upTo(40).filter((sequence) => sequence !== 30)), 256);
});

test('loss in either direction counts, as ETX to the fourth power', () => {
  assert.is(costAfter([1], 128), 256 * 16);
  assert.is(costAfter([1, 18]), 256 * 16);
  assert.is(costAfter([1, 1000], 0), HIGHEST_COST);
});

test('a late or repeated hello is not a lost one', () => {
  const cost = new LinkCost();
  for (const sequence of [1, 4, 4, 2, 3, 3]) cost.noteHello(sequence, 256);
  assert.equal([cost.ourShare, cost.advertised], [256, 256]);
});

test('a link that recovers returns to exactly 256', () => {
  assert.is(costAfter(upTo(60).filter((sequence) => sequence < 5 || sequence > 20)), 256);
});

test.run();
