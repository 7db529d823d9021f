// The agent's INVITE, against a phone played line by line.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { TRANSACTION_LIMIT } from '../../../src/sip/stack.ts';
import { header, makeCall, RawPhone, statusOf } from '../../support/phone-rig.ts';
import { makeSite } from '../../support/site-rig.ts';

/** alice has registered, and is being called. She answers only when told to. */
function makeRinging(settings) {
  const site = makeSite(settings, 1);
  const alice = new RawPhone(site.clock, site.network.addHandset(site.routers[0]));
  alice.answers = undefined;
  assert.is(statusOf(alice.request('REGISTER', { target: 'alice' })), 200);
  const caller = site.addPhone('a"b <c>', 0).dial('alice');
  const reply = (status, body = '', headers = []) => {
    const [head] = alice.requests('INVITE').at(-1).split('\r\n\r\n');
    const lines = head.split('\r\n').filter((line) => /^(Via|From|To|Call-ID|CSeq):/.test(line));
    const tagged = lines.map((line) => (line.startsWith('To') ? `${line};tag=x` : line));
    const type = body ? ['Content-Type: application/sdp'] : [];
    alice.sendSip(
      [`SIP/2.0 ${status} Whatever`, ...tagged, ...headers, ...type, '', body].join('\r\n'),
    );
    site.clock.run(100);
  };
  return { ...site, alice, caller, reply };
}

test('an INVITE is repeated until a response, and names its caller safely', () => {
  const { alice, reply, clock } = makeRinging({ privateAnswer: 'auto' });
  reply(180);
  clock.run(20_000);
  const invites = alice.requests('INVITE');
  assert.equal([invites.length, new Set(invites).size], [3, 1]);
  assert.match(header(invites[0], 'From'), /^<sip:a%22b%20%3Cc%3E@/);
  assert.is(header(invites[0], 'Answer-Mode'), 'Auto');
  assert.match(header(invites[0], 'Call-Info'), /;answer-after=0$/);
});

test('each copy of a final response gets an ACK: a refusal on the same branch, a 200 on another', () => {
  for (const [status, sameBranch] of [
    [486, true],
    [200, false],
  ]) {
    const { alice, reply } = makeRinging();
    reply(status, alice.sdp());
    reply(status, alice.sdp());
    const acks = alice.requests('ACK');
    assert.equal(
      acks.map((ack) => header(ack, 'CSeq')),
      ['1 ACK', '1 ACK'],
    );
    assert.match(header(acks[0], 'To'), /;tag=x$/);
    assert.is(header(acks[0], 'Via') === header(alice.requests('INVITE')[0], 'Via'), sameBranch);
  }
});

test('a CANCEL waits for a provisional response, and a 200 that crosses it gets ACK and BYE', () => {
  const { alice, caller, reply, agents } = makeRinging();
  caller.hangUp();
  assert.equal(alice.requests('CANCEL'), []);
  reply(180);
  assert.is(header(alice.requests('CANCEL')[0], 'Via'), header(alice.requests('INVITE')[0], 'Via'));
  reply(200, alice.sdp());
  assert.equal([alice.requests('ACK').length, alice.requests('BYE').length], [1, 1]);
  assert.equal(agents[0].status().phones, []);
});

test('a phone that refuses plain RTP is offered SRTP, once', () => {
  const { alice, caller, reply } = makeRinging();
  assert.match(alice.requests('INVITE').at(-1), / RTP\/AVP /);
  reply(488);
  assert.match(alice.requests('INVITE').at(-1), / RTP\/SAVP .*a=crypto:1 AES_CM_128_HMAC_SHA1_80/s);
  assert.equal(caller.ends, []);
  reply(488);
  assert.equal(caller.ends, [480]);
});

test('an answer with no usable audio gets a BYE, and the caller 480', () => {
  const { alice, caller, reply } = makeRinging();
  reply(200, alice.sdp('', 0));
  assert.equal([alice.requests('BYE').length, caller.ends], [1, [480]]);
});

test('an answer whose routes no other router could be told gets a BYE', () => {
  const { alice, caller, reply } = makeRinging();
  reply(200, alice.sdp(), [`Record-Route: <sip:${alice.address}:5062;lr;x=${'x'.repeat(6000)}>`]);
  assert.equal([alice.requests('BYE').length, caller.ends], [1, [480]]);
});

test('a phone that rings can be answered after a table full of unanswered NOTIFYs', () => {
  const { alice, reply, clock, network, routers } = makeRinging();
  reply(180);
  const deaf = new RawPhone(clock, network.addHandset(routers[0]));
  deaf.answers = undefined;
  const headers = ['Event: push-to-talk', 'Push-To-Talk-Group: 12', 'Expires: 0'];
  for (let count = 0; count < TRANSACTION_LIMIT; count++) deaf.request('SUBSCRIBE', { headers });
  assert.is(new Set(deaf.requests('NOTIFY')).size, TRANSACTION_LIMIT);
  reply(200, alice.sdp());
  assert.equal([alice.requests('ACK').length, alice.requests('BYE').length], [1, 0]);
});

test('a 180 makes an early dialog, so it returns the Record-Route', () => {
  const { addPhone, clock, network, routers } = makeSite({}, 1);
  addPhone('unit2', 0).register();
  const caller = new RawPhone(clock, network.addHandset(routers[0]));
  const route = `<sip:${caller.address}:5062;lr>`;
  const headers = [`Record-Route: ${route}`];
  caller.request('INVITE', { target: 'unit2', body: caller.sdp(), headers });
  clock.run(1000);
  const ringing = caller.sip.find((message) => statusOf(message) === 180);
  assert.is(header(ringing, 'Record-Route'), route);
});

test('a user whose name is an international number can be called, alone or with others', () => {
  for (const [dialled, rings] of [
    ['+15550100', [1, 0]],
    ['+15550100+102', [1, 1]],
    ['unit2++15550100', [1, 1]],
    ['*102*+15550100', [1, 1]],
  ]) {
    const { addPhone } = makeSite({}, 1);
    const called = ['+15550100', 'unit2'].map((user) => addPhone(user, 0).register());
    addPhone('unit1', 0).dial(dialled);
    assert.equal(
      called.map((phone) => phone.rings.length),
      rings,
      dialled,
    );
  }
});

test('a Contact is measured in bytes, as the state that roams is', () => {
  const { alice } = makeRinging();
  const register = (user) =>
    alice
      .message('REGISTER', { target: 'alice' })
      .replace('Contact: <sip:alice', `Contact: <sip:${user}`);
  assert.is(statusOf(alice.sendSip(register('e'.repeat(900)))), 200);
  assert.is(statusOf(alice.sendSip(register('€'.repeat(900)))), 400);
});

test('a displaced talker who is granted again at once can release', () => {
  const { phone, participant } = makeCall();
  phone.press('5');
  participant.events.onFloor({ kind: 'lost', reason: 'displaced' });
  participant.events.onFloor({ kind: 'granted' });
  phone.press('5');
  assert.is(participant.floor, 'idle');
});

test.run();
