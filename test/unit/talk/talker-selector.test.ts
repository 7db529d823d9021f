import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Ear, TURN_TIMEOUT_MS } from '../../../src/talk/listening/talker-selector.ts';

const turn = (number, talker, rank = 0) => ({ turn: number, talker, rank });

/** Offers the turns' frames a millisecond apart. */
function offer(ear, turns, fromMs = 1000) {
  return turns.map((frame, index) => ear.admits(frame, fromMs + index));
}

test('a later turn takes over at once, and stragglers of the earlier one are dropped', () => {
  assert.equal(offer(new Ear(), [turn(4, 900), turn(5, 100), turn(4, 900)]), [true, true, false]);
});

test('two talkers with one turn number are ranked by id', () => {
  assert.equal(offer(new Ear(), [turn(4, 100), turn(4, 900), turn(4, 100)]), [true, true, false]);
});

test('a higher rank beats a later turn', () => {
  assert.equal(offer(new Ear(), [turn(9, 1), turn(2, 2, 1), turn(10, 3)]), [true, true, false]);
});

test('an ordinary turn follows an urgent one as soon as that has ended, for good', () => {
  const ear = new Ear();
  const [urgent, next] = [turn(4, 1, 2000), turn(5, 2)];
  assert.equal(offer(ear, [urgent, next]), [true, false]);
  assert.equal([ear.noteEnd(next), ear.noteEnd(urgent), ear.noteEnd(urgent)], [false, true, false]);
  assert.equal(offer(ear, [next, urgent, next], 1010), [true, false, true]);
});

test('an earlier turn is heard once the later one has gone quiet', () => {
  const ear = new Ear();
  ear.admits(turn(9, 1), 1000);
  assert.is(ear.admits(turn(2, 2), 1000 + TURN_TIMEOUT_MS - 1), false);
  assert.is(ear.admits(turn(2, 2), 1000 + TURN_TIMEOUT_MS), true);
  assert.is(ear.highestTurn, 9);
});

test.run();
