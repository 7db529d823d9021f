// The limits are those of ITU-T Q.24, table A-1.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Random } from '../../../src/sim/net/random.ts';
import { KEYPAD, keysIn, keyTone, quiet, ZERO_DBM } from '../../support/dtmf-tones.ts';

const ROUNDS = 3;
const EVERY_KEY = KEYPAD.repeat(ROUNDS);

/** Every key, several times over, each at another phase and another place in its block. */
function dial(durationMs, options = {}) {
  return [...EVERY_KEY]
    .flatMap((key, index) => [
      ...quiet(50 + ((index * 37) % 80) / 8),
      ...keyTone(key, durationMs, { phase: index, ...options }),
    ])
    .concat(quiet(50));
}

test('a tone of 40 ms is a key, and one of 23 ms is not, at any packet time', () => {
  for (const packetMs of [10, 20, 30, 60]) {
    assert.is(keysIn(dial(40), { packetMs }), EVERY_KEY);
    assert.is(keysIn(dial(23), { packetMs }), '');
  }
});

test('tones 1.5% off are keys, and with either 3.5% off they are not', () => {
  for (const rowError of [-0.015, 0.015]) {
    for (const columnError of [-0.015, 0.015]) {
      assert.is(keysIn(dial(40, { rowError, columnError })), EVERY_KEY);
    }
  }
  for (const error of [-0.035, 0.035]) {
    assert.is(keysIn(dial(100, { rowError: error })), '');
    assert.is(keysIn(dial(100, { columnError: error })), '');
  }
});

test('the column tone may be 8 dB weaker or 4 dB stronger, but not far more', () => {
  assert.is(keysIn(dial(40, { columnDb: -18 })), EVERY_KEY);
  assert.is(keysIn(dial(40, { rowDb: -14 })), EVERY_KEY);
  assert.is(keysIn(dial(100, { columnDb: -23 })), '');
  assert.is(keysIn(dial(100, { rowDb: -19 })), '');
});

test('tones from -3 to -25 dBm0 are keys, and at -55 dBm0 they are not', () => {
  const at = (db) => keysIn(dial(40, { rowDb: db, columnDb: db }));
  assert.equal([at(-3), at(-25), at(-55)], [EVERY_KEY, EVERY_KEY, '']);
});

test('keys are found 15 dB above white noise', () => {
  const random = new Random(1);
  // The two tones together have the power of one's peak, squared; even noise has a third of its own.
  const peak = Math.round(Math.sqrt(3) * ZERO_DBM * 10 ** (-25 / 20));
  const noisy = dial(40).map((sample) => sample + random.between(0, 2 * peak) - peak);
  assert.is(keysIn(noisy), EVERY_KEY);
});

test('a buzz whose first two harmonics fall on a key is no key', () => {
  for (const pitchHz of [682, 752, 833]) {
    const harmonics = [1, 2, 3, 4, 5].filter((number) => number * pitchHz < 4000);
    const sawtooth = quiet(200).map((_, index) =>
      harmonics.reduce(
        (sum, n) => sum + (8000 / n) * Math.sin((n * pitchHz * index * Math.PI) / 4000),
        0,
      ),
    );
    assert.is(keysIn(sawtooth), '', `${pitchHz} Hz`);
  }
});

test('a break of 10 ms leaves one key, and a pause of 40 ms makes two', () => {
  for (let offsetMs = 0; offsetMs < 10; offsetMs++) {
    const twice = (gapMs) =>
      keysIn([quiet(offsetMs), keyTone('5', 60), quiet(gapMs), keyTone('5', 60)].flat());
    assert.equal([twice(10), twice(40)], ['5', '55']);
  }
  assert.is(keysIn(keyTone('5', 10_000)), '5');
});

test('a press of 100 ms is one key whichever packet is lost, repeated or overtaken', () => {
  const samples = [quiet(47), keyTone('5', 100), quiet(100), keyTone('5', 100), quiet(60)].flat();
  for (let at = 0; at < 19; at++) {
    const faults = [[], [at, at], [at + 1, at]].map((instead) => (numbers) => [
      ...numbers.slice(0, at),
      ...instead,
      ...numbers.slice(at + 1),
    ]);
    for (const disturb of faults) assert.is(keysIn(samples, { disturb }), '55', `packet ${at}`);
  }
});

test.run();
