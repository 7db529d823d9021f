import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { parseAddress, parseCSeq, parseUri, parseVia } from '../../../src/sip/fields.ts';
import { parseMessage } from '../../../src/sip/parser.ts';
import { CAPTURES, mutated } from '../../support/captures.ts';

const INVITE = CAPTURES['baresip-invite-default'];
const parse = (text) => parseMessage(new Uint8Array(Buffer.from(text)));

test('reads every capture, body and all', () => {
  for (const [name, text] of Object.entries(CAPTURES)) {
    const { request } = parse(text);
    assert.is(request.method, text.split(' ')[0], name);
    assert.is(request.uri.user, 'ptt', name);
    assert.is(Buffer.from(request.body).toString(), text.split('\r\n\r\n')[1], name);
  }
});

test('reads compact, folded and oddly cased headers, bare LFs and UTF-8', () => {
  const { request } = parse(
    '\r\n\r\noptions  sip:%31%32@host sip/2.0\nV : SIP / 2.0 / UDP [::1] : 70 ; Branch = x,\n SIP/2.0/UDP b\n' +
      'F: "Zoë; <\\"x\\">, 😀"\n\t<sip:zo%C3%AB:pw@H.example;lr>;TAG=1\nt: sip:12@host;tag=2\ni: id\ncSeQ: 7  OPTIONS\n',
  );
  assert.equal([request.method, request.uri.user, request.sequence], ['OPTIONS', '12', 7]);
  assert.equal([request.from.uri.user, request.fromTag, request.toTag], ['zoë', '1', '2']);
  const { host, port, parameters } = request.via;
  assert.equal([host, port, parameters.get('branch')], ['::1', 70, 'x']);
  assert.is(request.headers.list('via').length, 2);
});

test('names the status for each kind of faulty request', () => {
  const faults = [
    [INVITE.replace('SIP/2.0\r', 'SIP/3.0\r'), 505],
    [INVITE.replace(/Call-ID.*\r\n/, ''), 400],
    [INVITE.replace('49681 INVITE', '49681 BYE'), 400],
    [INVITE.replace('49681', '99999999999'), 400],
    [INVITE.replace('Length: 339', 'Length: 340'), 400],
    [INVITE.replace('Length: 339', 'Length: -1'), 400],
    [INVITE.replace('Supported:', 'To: <sip:other@host>'), 400],
    [INVITE.replace('Supported:', 'no colon'), 400],
    [INVITE.replace('f3db', 'f3\rInjected: db'), 400],
    [INVITE.replace('sip:ptt@10.99.0.1 ', 'sip:ptt@10.99.0.1:99999 '), 400],
    [INVITE.replace('Supported:\r\n', 'X: y\r\n'.repeat(200)), 513],
    [INVITE + 'x'.repeat(20000), 513],
  ];
  for (const [text, status] of faults) assert.is(parse(text).reply?.status, status, text);
});

test('tells keep-alives from what cannot be answered', () => {
  for (const text of ['', '\r\n', '\r\n\r\n', '\0\0\0\0']) {
    assert.is(parse(text).kind, 'keep-alive');
  }
  const badAck = CAPTURES['linphone-ack-late-answer'].replace(/From.*\r\n/, '');
  const badResponse = 'SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP a\r\n\r\n';
  for (const text of ['hello', INVITE.replace(/Via.*\r\n/, ''), badAck, badResponse]) {
    assert.is(parse(text).kind, 'unreadable');
  }
});

test('a request cut short in its body is never taken for a whole one', () => {
  for (let end = INVITE.indexOf('v=0'); end < INVITE.length; end++) {
    assert.is(parse(INVITE.slice(0, end)).reply.status, 400);
  }
});

test('whatever is accepted of a mutated message is safe to copy into a response', () => {
  let accepted = 0;
  const property = fc.property(mutated(Object.values(CAPTURES)), (bytes) => {
    const parsed = parseMessage(bytes);
    const headers = parsed.request?.headers ?? parsed.headers;
    if (headers) accepted++;
    const copied = ['via', 'from', 'to', 'call-id', 'cseq'].flatMap((name) => headers?.all(name));
    assert.not.match(copied.join(), /[\r\n\0]/);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
  assert.ok(accepted > 0);
});

test('field parsers give a usable value or nothing', () => {
  const samples = [
    '"A" <sip:a@b:5060;lr>;tag=1',
    'sip:a@[::1]:1',
    'SIP/2.0/UDP h:9;rport',
    '1 BYE',
  ];
  let accepted = 0;
  const property = fc.property(mutated(samples), (bytes) => {
    const text = Buffer.from(bytes).toString();
    for (const place of [parseUri(text), parseAddress(text)?.uri, parseVia(text)]) {
      if (place?.port === undefined) continue;
      accepted++;
      assert.ok(place.port > 0 && place.port < 65536);
    }
    assert.ok(Number.isSafeInteger(parseCSeq(text)?.sequence ?? 0));
  });
  fc.assert(property, { seed: 2, numRuns: 3000 });
  assert.ok(accepted > 0);
});

test.run();
