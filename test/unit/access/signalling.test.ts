import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { VIA_LIMIT } from '../../../src/sip/parser.ts';
import { TRANSACTION_LIMIT_BYTES } from '../../../src/sip/server-transaction-table.ts';
import { TRANSACTION_LIMIT } from '../../../src/sip/stack.ts';
import { CAPTURES, mutated } from '../../support/captures.ts';
import { header, makeCall, makeRig, statusOf, voiceFrame } from '../../support/phone-rig.ts';

/** The payload types of the answer, or the status of the refusal. */
const EXPECTED = [
  [/g722-only|dtls/, 488],
  [/opus-only/, '96 101'],
  [/reinvite|info-dtmf/, 481],
  [/-ack-/, undefined],
  [/baresip-invite-pcma-only/, '8 101'],
  [/linphone-invite-pcma-only/, '8 96'],
  [/info-mode/, '0'],
  [/late-offer/, '0 8 96 101 102'],
  [/./, '0 101'],
];

test('every capture gets the right answer', () => {
  for (const [name, text] of Object.entries(CAPTURES)) {
    const response = makeRig().phone.sendSip(text);
    const outcome =
      response && (/^m=audio \d+ RTP\/S?AVP (.*)/m.exec(response)?.[1] ?? statusOf(response));
    assert.is(outcome, EXPECTED.find(([pattern]) => pattern.test(name))[1], name);
    assert.is(/^a=crypto:1 /m.test(response), name.endsWith('srtp'), name);
    assert.is(/RTP\/SAVP/.test(response), name === 'linphone-invite-srtp', name);
    if (outcome === 488) assert.match(header(response, 'Warning'), /^399 \S+ ".+"$/);
  }
});

test('each wrong request gets its own error, and makes no call', () => {
  const { phone, talk } = makeRig();
  const invite = (options) => phone.message('INVITE', { body: phone.sdp(), ...options });
  const cases = [
    ...['nobody', '0', '65536'].map((target) => [invite({ target }), 404]),
    [
      phone.message('PUBLISH'),
      405,
      'Allow: INVITE, ACK, BYE, CANCEL, OPTIONS, INFO, UPDATE, REGISTER',
    ],
    [invite({ headers: ['Accept: text/plain'] }), 406],
    [invite().replace('application/sdp', 'text/plain'), 415, 'Accept: application/sdp'],
    [invite().replace('sip:', 'tel:'), 416],
    [invite({ headers: ['Require: 100rel, x'] }), 420, 'Unsupported: 100rel, x'],
    [phone.message('BYE'), 481],
    [phone.message('CANCEL'), 481],
    [phone.message('DANCE'), 501],
    [invite().replace('SIP/2.0', 'SIP/7.0'), 505],
    [invite({ body: 'not SDP' }), 400],
    [invite({ headers: [`Record-Route: <sip:${'x'.repeat(6000)};lr>`] }), 513],
    [phone.message('OPTIONS'), 200, `rport=5062;received=${phone.address}`],
  ];
  for (const [request, status, text = ';tag='] of cases) {
    const response = phone.sendSip(request);
    assert.is(statusOf(response), status, request);
    assert.match(response, text);
  }
  talk.full = true;
  assert.is(statusOf(phone.invite()), 503);
  assert.is(talk.participants.length, 0);
});

test('a 200 is repeated until its ACK; with none, the call is hung up', () => {
  const { phone, clock, talk } = makeRig();
  const invite = phone.message('INVITE', { body: phone.sdp(), target: '12' });
  assert.is(phone.sendSip(invite), phone.sendSip(invite));
  assert.is(statusOf(phone.sendSip(invite.replace('z9hG4bK', 'z9hG4bKother'))), 482);
  clock.run(33000);
  assert.is(phone.sip.filter((message) => statusOf(message) === 200).length, 2 + 10);
  assert.equal([phone.requests('BYE').length, phone.rtp.length + phone.rtcp.length], [1, 0]);
  assert.equal(
    talk.participants.map(({ closed }) => closed),
    [true],
  );
});

test('an ACK ends the repeats of a refusal, and a late CANCEL changes nothing', () => {
  const { phone, clock, talk } = makeRig();
  const refused = phone.message('INVITE', { target: 'nobody' });
  phone.sendSip(refused);
  phone.sendSip(refused.replace(/^INVITE|INVITE$/gm, 'ACK'));
  clock.run(5000);
  assert.is(phone.sip.length, 1);
  const invite = phone.message('INVITE');
  const to = header(phone.sendSip(invite), 'To');
  const response = phone.sendSip(invite.replace(/^INVITE|INVITE$/gm, 'CANCEL'));
  assert.equal(
    [statusOf(response), header(response, 'To'), talk.participants[0].closed],
    [200, to, false],
  );
});

test('a call is made and ended once through 30% loss and duplication', () => {
  for (let seed = 1; seed <= 30; seed++) {
    const { phone, clock, talk, context, access } = makeRig(seed);
    Object.assign(phone.handset.path, { loss: 0.3, duplication: 0.3, jitterMs: 50 });
    const insist = (method, message) => {
      const answer = () => phone.sip.find((text) => header(text, 'CSeq').endsWith(method));
      for (let tries = 0; tries < 20 && !answer(); tries++) {
        phone.sendSip(message);
        clock.run(500);
      }
      return answer();
    };
    const ok = insist('INVITE', phone.message('INVITE', { body: phone.sdp() }));
    phone.toTag = /tag=(\w+)/.exec(header(ok, 'To'))[1];
    assert.is(statusOf(insist('BYE', phone.message('BYE'))), 200);
    assert.equal(
      talk.participants.map(({ closed }) => closed),
      [true],
    );
    access.close({ hangUp: false });
    assert.not.ok(context.host.busy);
  }
});

test('hold frees the floor and stops the audio; resume brings it back', () => {
  const { phone, participant } = makeCall();
  phone.press('5');
  assert.match(phone.invite({ body: phone.sdp('a=sendonly') }), 'a=recvonly');
  phone.tones();
  phone.press('5');
  participant.events.onVoice(voiceFrame(0));
  phone.clock.run(10);
  assert.equal([participant.floor, phone.rtp.length], ['idle', 0]);
  assert.is(statusOf(phone.invite({ body: phone.sdp().replace('AVP 0', 'AVP 9') })), 488);
  assert.match(phone.invite(), 'a=sendrecv');
  phone.press('5');
  assert.equal(phone.tones(), ['granted']);
});

test('an INVITE without SDP is answered in the ACK', () => {
  const { phone, talk } = makeRig();
  phone.invite({ target: '7', body: '', answer: phone.sdp() });
  assert.equal([phone.tones(), talk.participants[0].group], [['joined'], 7]);
  phone.invite({ body: '' });
  assert.equal([phone.requests('BYE').length, talk.participants[0].closed], [1, true]);
});

test('messages and call states show in the trace', () => {
  const { phone, context } = makeRig();
  const events = [];
  context.trace.watch(({ user, direction, text, to }) =>
    events.push(`${user} ${direction ?? to} ${text ?? ''}`.trim()),
  );
  phone.invite();
  phone.request('BYE');
  assert.equal(events, [
    'alice rx INVITE sip:ptt@10.0.0.1 SIP/2.0 (1 INVITE)',
    'alice answered',
    'alice tx SIP/2.0 200 OK (1 INVITE)',
    'alice rx ACK sip:ptt@10.0.0.1 SIP/2.0 (1 ACK)',
    'alice active',
    'alice rx BYE sip:ptt@10.0.0.1 SIP/2.0 (2 BYE)',
    'alice tx SIP/2.0 200 OK (2 BYE)',
    'alice ended',
  ]);
});

test('a call takes requests only in order, and only from its own address', () => {
  const { phone, participant, addPhone } = makeCall();
  assert.is(statusOf(phone.request('OPTIONS', { sequence: 9 })), 200);
  assert.is(statusOf(phone.request('BYE', { sequence: 8 })), 500);
  assert.is(statusOf(addPhone().sendSip(phone.message('BYE', { sequence: 10 }))), 403);
  assert.not.ok(participant.closed);
});

test('our requests follow the route set, loose or strict', () => {
  for (const lr of [';lr', '']) {
    const { phone, access, clock } = makeRig();
    const proxy = `sip:${phone.address}:5062${lr}`;
    const contact = `sip:alice@${phone.address}:5062`;
    const headers = [`Record-Route: <${proxy}>, <sip:far;lr>`];
    assert.match(phone.invite({ headers }), headers[0]);
    access.close({ hangUp: true });
    clock.run(5000);
    const [bye, ...others] = phone.requests('BYE');
    const path = [bye.split(' ')[1], ...bye.match(/(?<=^Route: <).*(?=>)/gm), ...others];
    assert.equal(path, lr ? [contact, proxy, 'sip:far;lr'] : [proxy, 'sip:far;lr', contact]);
  }
});

test('a flood of requests is refused past the limit, while a call goes on', () => {
  const { phone, addPhone, counters } = makeCall();
  const crowd = Array.from({ length: 8 }, addPhone);
  phone.clock.run(32000);
  for (let count = 0; count < TRANSACTION_LIMIT; count++) {
    const other = crowd[count % crowd.length];
    other.sendFrom(other.sipSocket, other.message('OPTIONS'), 5060);
  }
  phone.clock.run(5);
  assert.is(statusOf(addPhone().request('OPTIONS')), 503);
  assert.is(counters.get('sip_transaction_limit'), 1);
  assert.is(statusOf(phone.request('BYE')), 200);
});

test('mutated requests break nothing, and leave nothing behind', () => {
  const { phone, participant, addPhone, counters, clock, talk } = makeCall();
  const other = addPhone();
  const samples = Object.values(CAPTURES);
  const property = fc.property(mutated(samples), (bytes) => {
    other.sendSip(bytes);
    assert.is(counters.get('phone_internal_error'), 0);
  });
  fc.assert(property, { seed: 8, numRuns: 1500 });
  clock.run(70000);
  assert.ok(counters.get('sip_malformed') > 0 && talk.participants.length > 1);
  assert.equal(
    talk.participants.filter(({ closed }) => !closed),
    [participant],
  );
  assert.is(statusOf(phone.request('BYE')), 200);
});

test('a long list of Via values draws a short refusal', () => {
  const { phone } = makeRig();
  const withVias = (count) =>
    phone.request('OPTIONS', { headers: [`v: ${'a,'.repeat(count - 1)}`] });
  assert.is(statusOf(withVias(VIA_LIMIT)), 200);
  const refusal = withVias(7900);
  assert.is(statusOf(refusal), 513);
  assert.ok(refusal.length < 1000);
});

test('large requests stay within the byte budget, and cost nobody else a call', () => {
  const { phone, addPhone, talk } = makeRig();
  phone.request('INVITE', { body: phone.sdp() });
  const other = addPhone();
  const large = () => other.message('OPTIONS', { headers: [`v: ${'a'.repeat(15_000)}`] });
  const requests = Array.from({ length: Math.ceil(TRANSACTION_LIMIT_BYTES / 15_000) }, large);
  const responses = requests.map((request) => other.sendSip(request));
  assert.is(other.sendSip(requests.at(-60)), responses.at(-60));
  assert.ok(other.sendSip(requests[0]) !== responses[0], 'the oldest is answered anew');
  assert.not.ok(talk.participants[0].closed);
  assert.is(statusOf(addPhone().invite()), 200);
});

test('when only unacknowledged calls fill the table, the oldest is hung up on', () => {
  const { addPhone, talk } = makeRig();
  const phones = Array.from({ length: Math.ceil(TRANSACTION_LIMIT_BYTES / 15_000) }, addPhone);
  const headers = [`v: ${'a'.repeat(15_000)}`];
  for (const phone of phones) phone.request('INVITE', { body: phone.sdp(), headers });
  assert.equal([talk.participants[0].closed, talk.participants.at(-1).closed], [true, false]);
  assert.is(phones[0].requests('BYE').length, 1);
});

test('a call that is taken over while it waits for the answer in an ACK still times out', () => {
  const { phone, talk, addRouter, clock } = makeRig();
  phone.request('INVITE');
  const other = addRouter().talk;
  other.remotes.push({ ...talk.participants[0] });
  other.claim(talk.participants[0].id);
  clock.run(31_000);
  assert.not.ok(other.participants[0].closed);
  clock.run(2000);
  assert.ok(other.participants[0].closed);
});

test('a 408 to our probe is followed by a BYE, and a 481 is not', () => {
  for (const [status, byes] of [
    [408, 1],
    [481, 0],
  ]) {
    const { phone, clock, participant } = makeCall();
    phone.answers = status;
    clock.run(25_000);
    assert.equal([participant.closed, phone.requests('BYE').length], [true, byes]);
  }
});

test.run();
