import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { TalkerSelector, TURN_TIMEOUT_MS } from '../../../src/talk/listening/talker-selector.ts';

const turn = (number, talker, rank = 0) => ({ turn: number, talker, rank });

/** Offers the turns' frames a millisecond apart. */
function offer(selector, turns, fromMs = 1000) {
  return turns.map((frame, index) => selector.admits(frame, fromMs + index));
}

test('a later turn takes over at once, and stragglers of the earlier one are dropped', () => {
  assert.equal(offer(new TalkerSelector(), [turn(4, 900), turn(5, 100), turn(4, 900)]), [
    true,
    true,
    false,
  ]);
});

test('two talkers with one turn number are ranked by id', () => {
  assert.equal(offer(new TalkerSelector(), [turn(4, 100), turn(4, 900), turn(4, 100)]), [
    true,
    true,
    false,
  ]);
});

test('a higher rank beats a later turn', () => {
  assert.equal(offer(new TalkerSelector(), [turn(9, 1), turn(2, 2, 1), turn(10, 3)]), [
    true,
    true,
    false,
  ]);
});

test('an ordinary turn follows an urgent one as soon as that has ended, for good', () => {
  const selector = new TalkerSelector();
  const [urgent, next] = [turn(4, 1, 2000), turn(5, 2)];
  assert.equal(offer(selector, [urgent, next]), [true, false]);
  assert.equal(
    [selector.noteEnd(next), selector.noteEnd(urgent), selector.noteEnd(urgent)],
    [false, true, false],
  );
  assert.equal(offer(selector, [next, urgent, next], 1010), [true, false, true]);
});

test('an earlier turn is heard once the later one has gone quiet', () => {
  const selector = new TalkerSelector();
  selector.admits(turn(9, 1), 1000);
  assert.is(selector.admits(turn(2, 2), 1000 + TURN_TIMEOUT_MS - 1), false);
  assert.is(selector.admits(turn(2, 2), 1000 + TURN_TIMEOUT_MS), true);
  assert.is(selector.highestTurn, 9);
});

test.run();
