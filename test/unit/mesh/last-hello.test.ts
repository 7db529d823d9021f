import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { LastHello } from '../../../src/mesh/link/last-hello.ts';
import { Body } from '../../../src/mesh/wire.ts';

// With 20 neighbours, a hello's length takes two bytes.
for (const neighbours of [0, 20]) {
  test(`a hello that lists ${neighbours} is recognised only if all but its sequence repeats`, () => {
    const receptions = Array.from({ length: neighbours }, (_, node) => ({ node, share: 256 }));
    const encode = (sequence) =>
      Uint8Array.from(Body.encode({ hello: { sequence, receptions, digest: 7 } }).finish());
    const last = new LastHello();
    last.keep(encode(1), Body.decode(encode(1)).hello);
    const recognise = (bytes) => last.recognise(Uint8Array.of(9, ...bytes), 1, bytes.length + 1);

    const next = encode(0xfffffffe);
    assert.equal(recognise(next), Body.decode(next).hello);
    assert.is(recognise(next.subarray(0, -1)), undefined);
    const flipped = Array.from(next, (byte, at) => next.with(at, byte ^ 1));
    assert.is(flipped.filter(recognise).length, 4);
  });
}

test.run();
