import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { CONNECTIONS_PER_ADDRESS } from '../../../src/sip/tcp-transport.ts';
import { SERVICE_ADDRESS } from '../../../src/sim/net/network.ts';
import { header, makeRig, statusOf } from '../../support/phone-rig.ts';

/** Moves a RawPhone's SIP to a new connection. Its UDP port is deaf from then on. */
function connect(phone) {
  const connection = { closed: false };
  const stream = phone.host.connectTcp(phone.host.endpoint(SERVICE_ADDRESS, 5060), {
    onData: (bytes) => phone.onSip(Buffer.from(bytes).toString()),
    onClose: () => (connection.closed = true),
  });
  const frame = (message) => {
    const [head, body] = message.replace('/UDP', '/TCP').split('\r\n\r\n');
    return header(head, 'Content-Length') ? message : `${head}\r\nl: ${body.length}\r\n\r\n${body}`;
  };
  const write = (text) => {
    stream.write(Buffer.from(text));
    phone.clock.run(50);
  };
  phone.sipSocket.close();
  phone.sipSocket = {
    close() {},
    send: (bytes) => stream.write(Buffer.from(frame(String(bytes)))),
  };
  phone.clock.run(5);
  return Object.assign(connection, { stream, frame, write });
}

function makeTcpCall() {
  const rig = makeRig();
  const connection = connect(rig.phone);
  const response = rig.phone.invite({ target: '12' });
  return { ...rig, connection, response, participant: rig.talk.participants[0] };
}

test('split and joined messages are each answered once, and a ping gets a pong', () => {
  const { phone, clock } = makeRig();
  const { frame, write } = connect(phone);
  phone.answers = 0;
  const messages = [
    phone.message('OPTIONS'),
    phone.message('INVITE', { target: 'nobody', body: phone.sdp() }),
  ];
  const text = `${messages.map(frame).join('')}\r\n\r\n`;
  for (const piece of [text.slice(0, 9), text.slice(9, -30), text.slice(-30, -1), '\n']) {
    write(piece);
  }
  clock.run(10_000);
  assert.equal(
    phone.sip.map((message) => statusOf(message) || message),
    [200, 404, '\r\n'],
  );
});

test('a quiet call is kept over its connection, and for hours without one', () => {
  const { phone, connection, response, participant, clock, access } = makeTcpCall();
  assert.match(header(response, 'Contact'), ';transport=tcp>');
  clock.run(120_000);
  assert.match(phone.requests('OPTIONS').at(-1), 'Via: SIP/2.0/TCP');
  connection.stream.end();
  clock.run(3600_000);
  phone.press('5');
  clock.run(10_000);
  assert.equal([participant.closed, participant.floor], [false, 'talking']);
  connect(phone);
  phone.request('REGISTER', { target: 'alice' });
  access.close({ hangUp: true });
  clock.run(50);
  assert.is(phone.requests('BYE').length, 1);
});

test('an app that ends with its connection is cleared once its RTCP has stopped', () => {
  const { phone, connection, participant, clock } = makeTcpCall();
  phone.sendFrom(phone.rtcpSocket, Buffer.from('80c9000100000007', 'hex'), 16385);
  connection.stream.abort();
  clock.run(55_000);
  assert.ok(participant.closed);
});

test('a call outlives the reset that a roam brings', () => {
  const { phone, connection, participant, addRouter, clock } = makeTcpCall();
  const next = addRouter();
  next.talk.remotes.push({ ...participant, nearby: true });
  phone.handset.moveTo(next.router);
  phone.press('#7#');
  connection.write('\r\n\r\n');
  clock.run(120_000);
  const [moved] = next.talk.participants;
  assert.equal([connection.closed, moved.group, moved.closed], [true, 7, false]);
  connect(phone);
  assert.equal([statusOf(phone.request('BYE')), moved.closed], [200, true]);
});

test('a message that cannot be framed is refused, and a stalled one is cut off', () => {
  const { phone, clock, addPhone } = makeRig();
  const head = () => phone.message('OPTIONS').trimEnd();
  for (const [text, status] of [
    [`${head()}\r\nContent-Length: 99999999999\r\n\r\n`, 513],
    [`${head()}\r\nSubject: ${'x'.repeat(20_000)}`, 513],
    [`${head()}\r\nContent-Length: -1\r\n\r\n`, 400],
  ]) {
    const connection = connect(phone);
    connection.write(text);
    clock.run(1000);
    assert.equal([statusOf(phone.sip.pop()), connection.closed], [status, true]);
  }
  const [slow, mute, idle] = [addPhone(), addPhone(), phone].map(connect);
  phone.request('OPTIONS');
  for (let count = 0; count < 33; count++) {
    slow.write('x');
    clock.run(1000);
  }
  assert.equal(
    [slow, mute, idle].map(({ closed }) => closed),
    [true, true, false],
  );
});

test('past the limit a new connection is reset, or an idle one that has no call makes room', () => {
  const { phone, connection, clock, addPhone } = makeTcpCall();
  const open = () => {
    const opened = connect(phone);
    opened.write('\r\n\r\n');
    return opened;
  };
  phone.answers = 0;
  const others = Array.from({ length: CONNECTIONS_PER_ADDRESS - 1 }, open);
  assert.equal([open().closed, connect(addPhone()).closed], [true, false]);
  clock.run(32_000);
  assert.equal([open().closed, others[0].closed, connection.closed], [false, true, false]);
});

test.run();
