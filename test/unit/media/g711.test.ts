import reference from 'alawmulaw';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import * as kernels from '../../../src/host/node/byte-kernels.ts';
import { isAudible, PCMA, PCMU } from '../../../src/media/g711.ts';
import { notePacket, TONES } from '../../../src/media/tones.ts';

const LAWS = [
  [PCMU, reference.mulaw, reference.alaw],
  [PCMA, reference.alaw, reference.mulaw],
];

for (const [codec, same, other] of LAWS) {
  test(`${codec.name} agrees with the alawmulaw package`, () => {
    for (let code = 0; code < 256; code++) {
      assert.ok(codec.decode(code) === same.decodeSample(code), `code ${code}`);
      assert.is(codec.fromOtherLaw[code], same.encodeSample(other.decodeSample(code)) & 0xff);
    }
    for (let sample = -32767; sample <= 32767; sample++) {
      assert.is(codec.encode(sample), same.encodeSample(sample) & 0xff, `sample ${sample}`);
    }
  });

  test(`${codec.name}: quiet speech is audible, and hiss is not`, () => {
    const audible = (peak) => {
      const frame = Uint8Array.from({ length: 160 }, (_, at) => codec.encode(peak * Math.sin(at)));
      return isAudible(kernels, codec, frame, 0, 160);
    };
    assert.equal([0, 100, 600, 30000].map(audible), [false, false, true, true]);
  });

  test(`${codec.name}: every note is a sine of its frequency, from frame to frame`, () => {
    for (const { frequencyHz, durationMs } of Object.values(TONES).flat()) {
      assert.is(durationMs % 20, 0);
      const frame = notePacket(codec, frequencyHz).subarray(12);
      for (let at = 0; at < 320; at++) {
        const wanted = 8192 * Math.sin((2 * Math.PI * frequencyHz * at) / 8000);
        assert.ok(Math.abs(same.decodeSample(frame[at % 160]) - wanted) < 300, `${frequencyHz} Hz`);
      }
    }
  });
}

test('no two tones share a frequency', () => {
  const used = Object.values(TONES).flatMap((notes) => [
    ...new Set(notes.map(({ frequencyHz }) => frequencyHz).filter(Boolean)),
  ]);
  assert.is(new Set(used).size, used.length);
});

test.run();
