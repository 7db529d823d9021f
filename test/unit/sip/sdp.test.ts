import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { plainEndpoint } from '../../../src/host/endpoint.ts';
import { PCMA, PCMU } from '../../../src/media/g711.ts';
import { answerOffer, makeOffer, readAnswer } from '../../../src/sip/sdp.ts';
import { CAPTURES, mutated } from '../../support/captures.ts';

const FORMATS = [PCMU, PCMA];
const LOCAL = plainEndpoint('192.0.2.1', 16384);
const FIRST = { id: 5, version: 0, text: '' };
const answer = (offer, last = FIRST) => answerOffer(offer, FORMATS, LOCAL, last, randomBytes);
const offer = (...lines) => ['v=0', 'c=IN IP4 192.0.2.9', ...lines, ''].join('\r\n');
const mediaLines = ({ text }) => text.match(/^m=.*/gm);

test("answers with the offer's numbers, and declines other streams line by line", () => {
  const { plan, session } = answer(
    offer(
      'm=video 9000/2 RTP/AVP 31 34',
      'm=audio 4000 RTP/SAVP 0',
      'm=audio 5000 RTP/AVP 8 110 97 98',
      'a=rtpmap:110 pcmu/8000',
      'a=rtpmap:97 telephone-event/48000',
      'a=rtpmap:98 telephone-event/8000',
      'a=rtcp:6001',
    ),
  );
  const lines = ['m=video 0 RTP/AVP 31', 'm=audio 0 RTP/SAVP 0', 'm=audio 16384 RTP/AVP 110 98'];
  assert.equal(mediaLines(session), lines);
  assert.equal([plan.codec, plan.rtpPort, plan.rtcpPort], ['PCMU', 5000, 6001]);
  assert.equal(mediaLines(makeOffer(FORMATS, LOCAL, session)), lines);
});

test('mirrors each direction, and knows the old way to hold', () => {
  const pairs = {
    sendrecv: 'sendrecv',
    sendonly: 'recvonly',
    recvonly: 'sendonly',
    inactive: 'inactive',
  };
  for (const [theirs, ours] of Object.entries(pairs)) {
    assert.match(answer(offer(`a=${theirs}`, 'm=audio 5000 RTP/AVP 0')).session.text, `a=${ours}`);
  }
  assert.is(answer(offer('m=audio 5000 RTP/AVP 0', 'c=IN IP4 0.0.0.0')).plan.receives, false);
});

test('raises its version only for a change', () => {
  const first = answer(offer('m=audio 5000 RTP/AVP 0')).session;
  assert.equal(answer(offer('m=audio 6000 RTP/AVP 0'), first).session, first);
  assert.match(answer(offer('m=audio 5000 RTP/AVP 8'), first).session.text, 'o=- 5 2 IN IP4');
});

test('takes keys under either number when an answer renumbers them', () => {
  const ours = makeOffer(FORMATS, LOCAL, FIRST);
  const theirs = offer('m=audio 5000 RTP/AVP 8 96', 'a=rtpmap:96 telephone-event/8000');
  assert.equal(readAnswer(theirs, FORMATS, ours).eventTypes, [101, 96]);
  assert.is(readAnswer(offer('m=audio 0 RTP/AVP 0'), FORMATS, ours), undefined);
});

test('says why it refuses', () => {
  assert.is(answer('hello').status, 400);
  assert.is(answer(offer('m=')).status, 400);
  assert.match(answer(offer('m=audio 70000 RTP/AVP 0')).warning, 'No audio');
  assert.match(answer(offer('m=audio 5000 RTP/AVP 9')).warning, 'No common codec');
  assert.match(answer(offer(...Array(17).fill('m=audio 5000 RTP/AVP 0'))).warning, 'Too many');
});

test('a mutated offer is refused or gives a plan that is in range', () => {
  const offers = Object.values(CAPTURES).map((text) => text.split('\r\n\r\n')[1]);
  let accepted = 0;
  const property = fc.property(mutated(offers.filter(Boolean)), (bytes) => {
    const { plan, session, status } = answer(Buffer.from(bytes).toString());
    if (status) return assert.ok(status === 400 || status === 488);
    accepted++;
    assert.ok([plan.rtpPort, plan.rtcpPort].every((port) => port > 0 && port < 65536));
    assert.ok([plan.payloadType, ...plan.eventTypes].every((type) => type >= 0 && type < 128));
    assert.not.match(session.text, /undefined|NaN/);
  });
  fc.assert(property, { seed: 3, numRuns: 3000 });
  assert.ok(accepted > 0);
});

test.run();
