import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { copyBytes, gatherWords } from '../../../src/host/node/byte-kernels.ts';
import { emptyFrame } from '../../../src/mesh/voice/frame.ts';
import { VoiceReader, VoiceWriter, Word } from '../../../src/mesh/voice/layout.ts';
import { Body, writeLength } from '../../../src/mesh/wire.ts';

const uint32 = fc.integer({ min: 1, max: 0xffffffff });
const voice = fc.record({
  source: uint32,
  group: uint32,
  sequence: fc.nat(),
  codec: fc.nat(127),
  talker: uint32,
  turn: uint32,
  rank: fc.nat(767),
  last: fc.boolean(),
  timestamp: fc.integer(),
  durationMs: fc.integer({ min: 1, max: 1000 }),
  payload: fc.uint8Array({ maxLength: 1000, size: 'max' }),
});

function write({ source, group, sequence, payload, ...rest }) {
  const writer = new VoiceWriter({ copyBytes });
  const frame = { ...rest, buffer: payload, start: 0, end: payload.length };
  return writer.bytes.slice(0, writer.write(source, group, sequence, frame));
}

const reader = new VoiceReader({ gatherWords });

function read(bytes) {
  const frame = emptyFrame();
  reader.read(bytes, 0, bytes.length);
  reader.fill(frame, bytes, 0);
  const word = (name) => reader.words[Word[name]] >>> 0;
  const { buffer, start, end, ...rest } = frame;
  const route = { source: word('source'), group: word('group'), sequence: word('sequence') };
  return { ...rest, ...route, payload: buffer.slice(start, end) };
}

test('what is written in place is protobuf, and reads back the same either way', () => {
  fc.assert(
    fc.property(voice, (fields) => {
      const bytes = write(fields);
      const [decoded] = Body.decode(bytes).voice;
      for (const [name, value] of Object.entries({
        ...fields,
        timestamp: fields.timestamp >>> 0,
      })) {
        assert.equal(
          name === 'payload' ? Uint8Array.from(decoded[name]) : decoded[name],
          value,
          name,
        );
      }
      for (const [name, value] of Object.entries(read(bytes))) {
        assert.equal(value, fields[name], name);
      }
      assert.is(reader.read(bytes, 0, bytes.length), bytes.length);
      assert.is(reader.read(bytes, 0, bytes.length - 1), -1);
    }),
    { seed: 1 },
  );
});

test('a newer field after the payload is part of the frame, but not of the audio', () => {
  const [fields] = fc.sample(voice, { seed: 1, numRuns: 1 });
  const bytes = Uint8Array.from([...write(fields), 0x78, 1]);
  writeLength(bytes, 1, bytes.length - 3);
  assert.is(reader.read(bytes, 0, bytes.length), bytes.length);
  assert.equal(read(bytes).payload, fields.payload);
});

test.run();
