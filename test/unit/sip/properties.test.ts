// The smaller parsers: each reads what was written, and survives whatever else it is given.
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createNodeHost } from '../../../src/host/node/node-host.ts';
import { flattenContent } from '../../../src/sip/body.ts';
import {
  digestResponse,
  parseChallenge,
  parseCredentials,
  writeChallenge,
  writeCredentials,
} from '../../../src/sip/digest.ts';
import { unescapeUser } from '../../../src/sip/fields.ts';
import { Framer } from '../../../src/sip/framer.ts';
import { DTMF_BODY_TYPES, parseDtmfBody } from '../../../src/sip/dtmf-body.ts';
import { MESSAGE_LIMIT_BYTES } from '../../../src/sip/parser.ts';
import { parseSessionExpires } from '../../../src/sip/session-timer.ts';
import { CAPTURES, mutated } from '../../support/captures.ts';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 5, numRuns: 400 });
const mutatedText = (...samples) => mutated(samples).map((bytes) => Buffer.from(bytes).toString());
const sizes = fc.array(fc.integer({ min: 1, max: 900 }), { minLength: 1 });

function frameInPieces(bytes, pieceSizes) {
  const framer = new Framer();
  const frames = [];
  for (let at = 0, piece = 0; at < bytes.length; piece++) {
    frames.push(...framer.push(bytes.subarray(at, (at += pieceSizes[piece % pieceSizes.length]))));
  }
  return frames
    .filter(({ kind }) => kind !== 'ping')
    .map(({ kind, bytes }) => (bytes ? Buffer.from(bytes).toString('latin1') : kind));
}

test('the framer finds the captured messages wherever the stream is cut', () => {
  const captures = Object.values(CAPTURES).map((text) => Buffer.from(text).toString('latin1'));
  check(
    fc.array(fc.constantFrom(...captures), { maxLength: 4 }),
    sizes,
    fc.constantFrom('', '\r\n', '\r\n\r\n'),
    (messages, pieces, gap) => {
      assert.equal(frameInPieces(Buffer.from(messages.join(gap), 'latin1'), pieces), messages);
    },
  );
});

test('damaged streams frame alike however they are cut, within the limit', () => {
  check(fc.array(mutated(Object.values(CAPTURES)), { maxLength: 3 }), sizes, (parts, pieces) => {
    const bytes = Buffer.concat(parts);
    const frames = frameInPieces(bytes, pieces);
    assert.equal(frames, frameInPieces(bytes, [bytes.length]));
    assert.ok(frames.every(({ length }) => length <= MESSAGE_LIMIT_BYTES));
  });
});

test('multipart bodies give back their parts, and damaged ones no more than they hold', () => {
  const wrap = (boundary, parts) => ({
    type: `multipart/mixed;boundary="${boundary}"`,
    text: `${parts.map(({ type, text }) => `--${boundary}\r\nContent-Type: ${type}\r\n\r\n${text}\r\n`).join('')}--${boundary}--`,
  });
  const leaves = fc.array(
    fc.record(
      { type: fc.constantFrom('application/sdp', 'text/plain'), text: fc.string() },
      { noNullPrototype: true },
    ),
    { maxLength: 5 },
  );
  check(leaves, leaves, (outer, inner) => {
    assert.equal(flattenContent(wrap('out;er', [...outer, wrap('inner', inner)])), [
      ...outer,
      ...inner,
    ]);
  });
  const { type, text } = wrap('b', [wrap('c', [{ type: 'text/plain', text: 'x' }])]);
  check(mutatedText(type), mutatedText(text), (type, text) => {
    assert.ok(flattenContent({ type, text }).every((part) => part.text.length <= 2 * text.length));
  });
});

const EXAMPLE = {
  username: 'Mufasa',
  realm: 'http-auth@example.org',
  uri: '/dir/index.html',
  nonce: '7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v',
  nonceCount: '00000001',
  clientNonce: 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ',
  qop: 'auth',
};

test('digests match the example in RFC 7616 section 3.9.1', () => {
  const respond = (algorithm) =>
    digestResponse(createNodeHost(), { ...EXAMPLE, algorithm }, 'Circle of Life', 'GET');
  assert.is(respond('MD5'), '8ca523f5e9506fed4657c9700eebdbec');
  assert.is(respond('SHA-256'), '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1');
});

test('challenges and credentials survive writing and reading, whatever their text', () => {
  check(fc.string(), fc.string(), fc.boolean(), (realm, text, stale) => {
    const challenge = {
      realm,
      nonce: text,
      algorithm: 'SHA-256',
      qop: 'auth',
      opaque: undefined,
      stale,
    };
    assert.equal(parseChallenge(writeChallenge(challenge)), challenge);
    const credentials = {
      ...EXAMPLE,
      ...challenge,
      username: text,
      opaque: realm,
      stale: false,
      response: 'ab',
    };
    assert.equal(parseCredentials(writeCredentials(credentials)), credentials);
  });
  let accepted = 0;
  check(mutatedText(writeCredentials({ ...EXAMPLE, algorithm: 'MD5', response: 'ab' })), (text) => {
    for (const parsed of [parseChallenge(text), parseCredentials(text)]) {
      if (!parsed) continue;
      accepted++;
      assert.ok(['MD5', 'SHA-256'].includes(parsed.algorithm) && ['', 'auth'].includes(parsed.qop));
    }
  });
  assert.ok(accepted > 0);
});

test('an INFO body is one key or none, and a session interval a bounded number', () => {
  assert.is(parseDtmfBody({ type: 'application/dtmf', text: '5' }), '5');
  assert.is(parseSessionExpires('1800;refresher=uac').seconds, 1800);
  check(
    fc.constantFrom(...DTMF_BODY_TYPES),
    mutatedText('Signal=11\r\nDuration=250', '5'),
    (type, text) => {
      assert.match(`<${parseDtmfBody({ type, text }) ?? ''}>`, /^<[\d*#A-D]?>$/);
    },
  );
  check(mutatedText('1800;refresher=uac', '9'.repeat(400)), (text) => {
    const seconds = parseSessionExpires(text)?.seconds ?? 0;
    assert.ok(Number.isInteger(seconds) && seconds <= 86_400);
  });
});

test('a user name is unescaped as decodeURIComponent would', () => {
  check(fc.string({ unit: 'grapheme' }), (name) =>
    assert.is(unescapeUser(encodeURIComponent(name)), name),
  );
});

test.run();
