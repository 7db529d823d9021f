import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { clipUtf8 } from '../../../src/common/bytes.ts';
import { Heap } from '../../../src/common/heap.ts';
import { Recent } from '../../../src/common/recent.ts';

test('a heap pops in sorted order', () => {
  fc.assert(
    fc.property(fc.array(fc.integer()), (numbers) => {
      const heap = new Heap((a, b) => a < b);
      for (const number of numbers) heap.push(number);
      assert.equal(
        numbers.map(() => heap.pop()),
        numbers.toSorted((a, b) => a - b),
      );
      assert.is(heap.pop(), undefined);
    }),
    { seed: 1 },
  );
});

test('clipping never splits a character', () => {
  assert.equal(
    [2, 3, 6, 7, 8].map((limit) => clipUtf8('aé🙂b', limit)),
    ['a', 'aé', 'aé', 'aé🙂', 'aé🙂b'],
  );
});

test('Recent forgets the oldest key first', () => {
  const recent = new Recent(2);
  assert.equal(
    ['a', 'b', 'a', 'c', 'b', 'a'].map((key) => recent.add(key)),
    [true, true, false, true, false, true],
  );
});

test.run();
