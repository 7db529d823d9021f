// Private calls from devices to phones two hops away, through one MCPTT gateway at router 0.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { OFFERS } from '../../src/access/mcptt/formats.ts';
import { decodeCallMessage, encodeCallMessage } from '../../src/mcptt/wire/call-message.ts';
import { readDescription } from '../../src/mcptt/wire/sdp.ts';
import { RTP_HEADER_BYTES, RtpSender } from '../../src/media/rtp.ts';
import { readMark, writeMark } from '../../src/sim/clients/scripted-phone-marks.ts';
import { Radio } from '../../src/sim/net/mcptt-lan.ts';
import { countersOf, upTo } from '../support/frames.ts';
import { makeBridgedGroup, SECTION } from '../support/mcptt-site.ts';

test('a device calls a user privately, by number; they take turns, and either hangs up', () => {
  const { ann, addPhone, phone, clock, gatewayAt } = makeBridgedGroup();
  const callee = addPhone('unit3', 2).register();
  const call = ann.device.callPrivately({ callee: 'sip:103@example.org', manual: true });
  clock.run(1000);
  assert.equal([ann.rings > 0, call.phase, callee.rings.length], [true, 'starting', 1]);
  callee.answer();
  ann.press({}, call);
  assert.equal([callee.hears(), phone.hears()], [[ann.speaker], []]);
  ann.release(call);
  callee.press('5');
  assert.equal(ann.hears(), [callee.speaker]);
  ann.setType('emergency', call);
  ann.press({}, call);
  assert.ok(callee.tones.includes('emergency'));
  assert.equal(callee.hears(), [ann.speaker]);
  callee.hangUp();
  assert.equal([ann.ends, gatewayAt(0).private_calls], [['released'], 0]);

  const automatic = ann.device.callPrivately({ callee: 'sip:unit3@example.org' });
  ann.press({}, automatic);
  assert.equal(callee.answer().hears(), [ann.speaker]);
  automatic.leave();
  clock.run(3000);
  assert.is(callee.ends.length, 2);
});

test('a phone that answers at once hears a private caller’s first words', () => {
  const { ann, addPhone, clock } = makeBridgedGroup();
  const callee = addPhone('unit3', 2).register();
  const call = ann.device.callPrivately({ callee: 'sip:unit3@example.org' });
  call.floor.request(ann.claim());
  clock.run(250);
  callee.answer();
  ann.release(call);
  assert.equal(countersOf(callee.frames), upTo(ann.spoken));
});

/** Rings unit3 by hand-made messages, offering `media` and no floor control. */
function callWithoutFloor({ link, plug, network, clock }, media, payloadType) {
  const radio = new Radio(network);
  const host = radio.boot();
  const { address } = link.plugIn(radio);
  const payloads = [];
  let answer;
  const control = host.openUdp({ address, port: 8809 }, (packet, length) => {
    answer = readDescription(decodeCallMessage(packet.slice(0, length)).sdp);
  });
  const audio = host.openUdp({ address, port: 9000 }, (packet, length) => {
    payloads.push(packet.slice(RTP_HEADER_BYTES, length));
  });
  const send = (socket, bytes, port) => {
    socket.send(bytes, bytes.length, host.endpoint(plug.address, port));
    clock.run(20);
  };
  const parties = { id: 7, caller: 'sip:eve@example.org', callee: 'sip:unit3@example.org' };
  const sdp = `v=0\r\nc=IN IP4 ${address}\r\nm=audio 9000 RTP/AVP ${payloadType}\r\n${media}`;
  const setup = { ...parties, mode: 'automatic', privateType: 'normal', sdp };
  send(control, encodeCallMessage({ kind: 'private-setup', ...setup }), 8809);
  send(control, encodeCallMessage({ kind: 'private-accept-ack', ...parties }), 8809);
  clock.run(1000);

  const sender = new RtpSender(7, 0);
  sender.payloadType = payloadType;
  const say = (payload, timestamp) => {
    const packet = Uint8Array.from([...new Uint8Array(RTP_HEADER_BYTES), ...payload]);
    sender.stamp(packet, packet.length, timestamp, false);
    send(audio, packet, answer.audioPort);
  };
  return { payloads, say };
}

test('in a private call that offers no floor control, both talk at once', () => {
  const site = makeBridgedGroup();
  const callee = site.addPhone('unit3', 2).register();
  const { payloads, say } = callWithoutFloor(site, '', 0);
  callee.answer();
  for (let counter = 0; counter < 10; counter++) {
    const payload = new Uint8Array(160);
    writeMark(payload, 77, counter);
    say(payload, 160 * counter);
  }
  assert.equal(countersOf(callee.frames), upTo(10));
  assert.is(readMark(payloads.at(-1)).speaker, callee.speaker);
});

test('a device cannot ask a phone to answer by itself with its microphone open', () => {
  const site = makeBridgedGroup({}, {}, { privateAnswer: 'auto' });
  const asked = [];
  const onInvited = ({ kind, autoAnswer }) => asked.push([kind, autoAnswer]);
  const profile = { user: 'unit3', address: '', aliases: [] };
  site.agents[2].talk.admit(profile, { onInvited }, 'registration');
  site.clock.run(1000);
  site.ann.device.callPrivately({ callee: 'sip:unit3@example.org' });
  site.clock.run(1000);
  callWithoutFloor(site, '', 0);
  assert.equal(asked, [
    ['private', true],
    ['duplex', false],
  ]);
});

test('a private caller’s request for a lower mode of AMR-WB is obeyed', () => {
  const site = makeBridgedGroup();
  // Only the payloads' headers matter here.
  site.routers[0].host.amrWb = {
    encoder: () => ({ encode: () => {} }),
    decoder: () => ({ decode: () => {} }),
  };
  const callee = site.addPhone('unit3', 2).register();
  const media = 'a=rtpmap:97 AMR-WB/16000\r\na=fmtp:97 octet-align=1\r\n';
  const { payloads, say } = callWithoutFloor(site, media, 97);
  callee.answer();
  const noData = 0x7c;
  const modes = [0, 1, 15].map((request, index) => {
    say([request << 4, noData], 320 * index);
    site.clock.run(200);
    return payloads.at(-1)[1] >> 3;
  });
  assert.equal(modes, [0, 1, 2]);
});

test('a private call for someone at another domain does not ring their namesake', () => {
  const { ann, addPhone, plug, clock } = makeBridgedGroup();
  const namesake = addPhone('unit3', 2).register();
  ann.device.callPrivately({ callee: 'sip:unit3@elsewhere.example', address: plug.address });
  clock.run(2000);
  assert.equal([ann.ends, namesake.rings], [['rejected'], []]);
  ann.device.callPrivately({ callee: 'sip:unit3@Example.ORG' });
  clock.run(2000);
  assert.is(namesake.rings.length, 1);
});

test('a private call in a codec that the build lacks does not make the group seem empty', () => {
  const { addDevice, phone, agents, plug, gatewayAt, clock } = makeBridgedGroup();
  const { device } = addDevice('eve', { codec: OFFERS['amr-wb'] });
  device.callPrivately({ callee: 'sip:unit2@example.org', address: plug.address });
  clock.run(1000);
  assert.is(gatewayAt(0).unsupported.codec, 'AMR-WB');
  const answers = [];
  const onFloor = () => talker.pollListeners((heard) => answers.push(heard));
  const talker = agents[1].talk.admit({ user: 'unit3', address: '', aliases: [] }, { onFloor });
  phone.hangUp();
  talker.join(SECTION.group);
  talker.ask();
  clock.run(3000);
  assert.equal(answers, [true]);
});

test('a private call is rejected for a user who declines or is not there, and left to a device', () => {
  const { ann, bob, addPhone, plug, clock } = makeBridgedGroup();
  const callee = addPhone('unit3', 2).register();
  ann.device.callPrivately({ callee: 'sip:unit3@example.org', manual: true });
  clock.run(1000);
  callee.reject();
  ann.device.callPrivately({ callee: 'sip:nobody@example.org', address: plug.address });
  clock.run(2000);
  assert.equal(ann.ends, ['rejected', 'rejected']);
  const call = ann.device.callPrivately({ callee: bob.uri });
  clock.run(1000);
  assert.is(call.phase, 'active');
});

test.run();
