// Ciphers, byte kernels and text.
import { concatBytes, encodeUtf8, fromHex, toHex } from '../../../src/common/bytes.ts';
import { holds, same, throws } from './checks.ts';

const counting = (length, first = 0) => Uint8Array.from({ length }, (_, at) => first + at);
const filled = (length, byte) => new Uint8Array(length).fill(byte);
const BAD_OFFSETS = [-1, 65, 1.5, NaN, 2 ** 31, 2 ** 32, undefined];

// RFC 8439, section 2.8.2.
const RFC_8439 = {
  key: counting(32, 0x80),
  clear: fromHex('50515253c0c1c2c3c4c5c6c7'),
  nonce: fromHex('070000004041424344454647'),
  text: encodeUtf8(
    "Ladies and Gentlemen of the class of '99: If I could offer you only one tip for the future, " +
      'sunscreen would be it.',
  ),
  encrypted:
    'd31a8d34648e60db7b86afbc53ef7ec2a4aded51296e08fea9e2b5a736ee62d63dbea45e8ca9671282fafb69da92728b' +
    '1a71de0a9e060b2905d6a5b67ecd3b3692ddbd7f2d778b8c9803aee328091b58fab324e4fad675945585808b4831d7bc' +
    '3ff4def08e4b7a9de576d26586cec64b6116',
  tag: '1ae10b594f09e26a7e902ecbd0600691',
};

/** The vector as a packet that starts at an odd address, and the offsets into it. */
function rfc8439Packet() {
  const { clear, text, nonce } = RFC_8439;
  const end = clear.length + text.length;
  const packet = concatBytes([filled(1, 0), clear, text, nonce, filled(16, 0)]).subarray(1);
  return { packet, end, offsets: [end, clear.length, end, end + nonce.length] };
}

export const byteCases = {
  'aead seals and opens the vector of RFC 8439'({ host }) {
    const { packet, end, offsets } = rfc8439Packet();
    const aead = host.aead(RFC_8439.key);
    aead.seal(packet, ...offsets);
    same(packet.subarray(0, 12), RFC_8439.clear);
    same(packet.subarray(12, end), RFC_8439.encrypted);
    same(packet.subarray(-16), RFC_8439.tag);
    same(aead.open(packet, ...offsets), true);
    same(packet.subarray(12, end), RFC_8439.text);
  },

  'aead refuses a packet with any byte changed, and then still works'({ host }) {
    const { packet, offsets } = rfc8439Packet();
    const aead = host.aead(RFC_8439.key);
    aead.seal(packet, ...offsets);
    for (let at = 0; at < packet.length; at++) {
      const changed = packet.slice();
      changed[at] ^= 1;
      same(aead.open(changed, ...offsets), false);
    }
    same(host.aead(filled(32, 1)).open(packet.slice(), ...offsets), false);
    same(aead.open(packet, ...offsets), true);
  },

  'aead can authenticate without encrypting, and keeps its own copy of the key'({ host }) {
    const key = filled(32, 7);
    const aead = host.aead(key);
    key.fill(0);
    const packet = counting(56);
    aead.seal(packet, 4, 40, 40, 40);
    same(packet.subarray(0, 40), counting(40));
    same(host.aead(filled(32, 7)).open(packet, 4, 40, 40, 40), true);
  },

  'aead checks its key and offsets'({ host }) {
    throws('RangeError', () => host.aead(filled(31, 0)));
    const aead = host.aead(filled(32, 0));
    const good = [0, 12, 48, 48];
    const bad = [
      [53, 12, 48, 48],
      [0, 13, 12, 48],
      [0, 12, 48, 49],
      ...BAD_OFFSETS.flatMap((offset) => good.map((_, at) => good.with(at, offset))),
    ];
    for (const offsets of bad) {
      throws('RangeError', () => aead.seal(filled(64, 0), ...offsets));
      throws('RangeError', () => aead.open(filled(64, 0), ...offsets));
    }
    throws('RangeError', () => aead.open(filled(4, 0), 0, 0, 0, 0));
  },

  'hmacSha256 gives cases 1, 2, 3 and 6 of RFC 4231'({ host }) {
    const long = 'Test Using Larger Than Block-Size Key - Hash Key First';
    const digests = [
      host.hmacSha256(filled(20, 0x0b), encodeUtf8('Hi There')),
      host.hmacSha256(encodeUtf8('Jefe'), encodeUtf8('what do ya want for nothing?')),
      host.hmacSha256(filled(20, 0xaa), filled(50, 0xdd)),
      host.hmacSha256(filled(131, 0xaa), encodeUtf8(long)),
    ];
    same(digests, [
      'b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7',
      '5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843',
      '773ea91e36800e46854db8ebd09181a72959098b3ef8c122d9635514ced565fe',
      '60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54',
    ]);
  },

  'randomBytes fills all that is asked, never twice alike'({ host }) {
    same(host.randomBytes(0).length, 0);
    holds(toHex(host.randomBytes(16)) !== toHex(host.randomBytes(16)), 'two draws differ');
    same(new Set(host.randomBytes(100_000).subarray(-20_000)).size, 256);
  },

  'copyBytes copies, overlapping either way and through views'({ host }) {
    const bytes = counting(8);
    host.copyBytes(bytes, 0, 5, bytes, 2);
    same(bytes, '0001000102030407');
    host.copyBytes(bytes.subarray(3), 1, 5, bytes.subarray(1), 0);
    same(bytes, '0002030407030407');
    host.copyBytes(bytes, 8, 8, new Uint8Array(0), 0);
  },

  'mapBytes maps to another array, and in place'({ host }) {
    const table = counting(256).reverse();
    const target = filled(5, 0);
    host.mapBytes(table, counting(5), 1, 4, target, 2);
    same(target, '0000fefdfc');
    host.mapBytes(table, target, 0, 5, target, 0);
    same(target, 'ffff010203');
  },

  'sumWeights sums, past 32 bits too'({ host }) {
    const weights = Uint16Array.from({ length: 256 }, (_, byte) => byte * 256 + 255);
    same(host.sumWeights(weights, counting(9), 1, 3), 511 + 767);
    same(host.sumWeights(weights, counting(9), 9, 9), 0);
    same(host.sumWeights(weights, filled(70_000, 255), 0, 70_000), 70_000 * 65535);
  },

  'gatherWords reads little-endian words at any alignment, and no further'({ host }) {
    const source = Uint8Array.of(9, 1, 2, 3, 4, 0xff, 0xff, 0xff);
    const [offsets, words] = [Uint8Array.of(3, 0), new Int32Array(2)];
    host.gatherWords(offsets, source, 1, words);
    same([...words], [-252, 0x04030201]);
    for (const at of [2, ...BAD_OFFSETS]) {
      throws('RangeError', () => host.gatherWords(offsets, source, at, words));
    }
    throws('RangeError', () => host.gatherWords(offsets, source, 0, words.subarray(1)));
  },

  'the kernels check every offset'({ host }) {
    const [bytes, table, weights] = [filled(64, 0), counting(256), new Uint16Array(256)];
    const badRanges = [
      [5, 4],
      ...BAD_OFFSETS.flatMap((bad) => [
        [bad, 64],
        [0, bad],
      ]),
    ];
    for (const [start, end] of badRanges) {
      throws('RangeError', () => host.copyBytes(bytes, start, end, bytes, 0));
      throws('RangeError', () => host.mapBytes(table, bytes, start, end, bytes, 0));
      throws('RangeError', () => host.sumWeights(weights, bytes, start, end));
    }
    for (const at of [61, ...BAD_OFFSETS]) {
      throws('RangeError', () => host.copyBytes(bytes, 0, 4, bytes, at));
      throws('RangeError', () => host.mapBytes(table, bytes, 0, 4, bytes, at));
    }
    throws('RangeError', () => host.copyBytes(bytes, 0, 4, filled(3, 0), 0));
    throws('RangeError', () => host.mapBytes(table.subarray(1), bytes, 0, 4, bytes, 0));
    throws('RangeError', () => host.sumWeights(weights.subarray(1), bytes, 0, 4));
  },

  'TextEncoder writes UTF-8, with U+FFFD for lone surrogates'() {
    same(new TextEncoder().encode('a\0é€😀\ud7ff'), '6100c3a9e282acf09f9880ed9fbf');
    same(new TextEncoder().encode('\udc00a\ud800'), 'efbfbd61efbfbd');
    same(new TextEncoder().encode(''), '');
  },

  'TextDecoder replaces what is not UTF-8 as the standard says'() {
    const decoded = {
      '': '',
      '6100c3a9e282acf09f9880': 'a\0é€😀',
      // The example in section 3.9 of the Unicode Standard.
      '61f18080e180c262806380bf64': 'a\ufffd\ufffd\ufffdb\ufffdc\ufffd\ufffdd',
      c0af: '\ufffd\ufffd',
      e080af: '\ufffd\ufffd\ufffd',
      eda080: '\ufffd\ufffd\ufffd',
      f4908080: '\ufffd\ufffd\ufffd\ufffd',
      f09f98: '\ufffd',
      ff0d0a: '\ufffd\r\n',
      efbbbf61: 'a',
    };
    for (const [hex, text] of Object.entries(decoded)) {
      same(new TextDecoder().decode(fromHex(hex)), text);
    }
    same(new TextDecoder('utf-8', { ignoreBOM: true }).decode(fromHex('efbbbf')), '\ufeff');
    throws('TypeError', () => new TextDecoder('utf-8', { fatal: true }).decode(fromHex('61ff')));
  },

  'the language works on this CPU: regular expressions, doubles and long division'({ system }) {
    // Taken from the outside, so that the bundler cannot work the answers out.
    const two = system.environment('CONTRACT_TEXT').length;
    same(/^(?<name>\w+)\s*:\s*(\d{2,})$/i.exec(`CSeq : 1${two}`).slice(1), ['CSeq', '12']);
    same([Math.sqrt(two), (0.1 * two + 0.1).toString()], [Math.SQRT2, '0.30000000000000004']);
    same([Math.round(1000 * Math.sin(two)), two ** 40 % 1000, -two >>> 0], [909, 776, 4294967294]);
    same(String(BigInt(two) ** 70n / 3n), '393530540239137101141');
    const recurse = () => recurse() + 1;
    throws(system.kind === 'node' ? 'RangeError' : 'InternalError', recurse);
  },
};
