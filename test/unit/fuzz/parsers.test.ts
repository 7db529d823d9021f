// Seeded properties of the parsers that have none beside their other tests.
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Pinger } from '../../../src/access/roaming/pinger.ts';
import { OPUS_PACKET_LIMIT_MS, opusDurationMs } from '../../../src/media/opus.ts';
import { isValidRtcp, writeReceiverReport } from '../../../src/media/rtcp.ts';
import { decodeFile } from '../../../src/ops/config/encoding.ts';
import { Random } from '../../../src/sim/net/random.ts';
import { READERS, round } from '../../fuzz/targets/local.ts';
import { mutated } from '../../support/captures.ts';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 5, numRuns: 400 });
/** What an earlier, longer datagram left in the receive buffer. */
const leftovers = fc.uint8Array({ minLength: 4 });

test('valid RTCP is whole words, whatever lies after it in the buffer', () => {
  let accepted = 0;
  check(mutated([writeReceiverReport(7, 'phone')]), leftovers, (packet, rest) => {
    const isValid = isValidRtcp(packet, packet.length);
    assert.is(isValidRtcp(Buffer.concat([packet, rest]), packet.length), isValid);
    if (!isValid) return;
    accepted++;
    assert.equal([packet[0] >> 6, packet.length % 4], [2, 0]);
  });
  assert.ok(accepted > 0);
});

test('an Opus packet lasts a bounded time, whatever lies around it in the buffer', () => {
  check(fc.uint8Array({ maxLength: 3 }), leftovers, (packet, rest) => {
    const durationMs = opusDurationMs(packet, 0, packet.length);
    assert.ok(Number.isInteger(durationMs) && durationMs <= OPUS_PACKET_LIMIT_MS);
    const buffer = Buffer.concat([rest, packet, rest]);
    assert.is(opusDurationMs(buffer, rest.length, rest.length + packet.length), durationMs);
  });
});

test('only a whole echo reply with our identifier shows that a phone is there', () => {
  check(mutated([Buffer.from('0000928e6d700001', 'hex')]), (message) => {
    const replies = [];
    const host = { openIcmp: (_, receive) => receive(message, '10.0.0.2') };
    new Pinger(host, (address) => replies.push(address)).bind('10.0.0.1');
    const isOurs = /^00.{6}6d70.{4}/.test(Buffer.from(message).toString('hex'));
    assert.equal(replies, isOurs ? ['10.0.0.2'] : []);
  });
});

test('a config reads the same in every encoding and with every line end', () => {
  const line = fc.string({ unit: 'grapheme' }).map((text) => `# ${text}`);
  check(fc.array(line, { minLength: 1 }), fc.constantFrom('\n', '\r\n', '\r'), (lines, end) => {
    const marked = `\ufeff${lines.join(end)}`;
    const utf16 = () => Buffer.from(marked, 'utf16le');
    for (const bytes of [Buffer.from(marked), utf16(), utf16().swap16()]) {
      assert.is(decodeFile('file', bytes).text, lines.join('\n'));
    }
  });
});

for (const [name, read] of Object.entries(READERS)) {
  test(`${name}: damaged input is read or refused, and throws nothing else`, () => {
    assert.not.throws(() => round(new Random(5), [read]));
  });
}

test.run();
