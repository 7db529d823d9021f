import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { fromHex, toHex } from '../../../src/common/bytes.ts';
import { HostError } from '../../../src/host/host.ts';
import { readNameService } from '../../../src/host/name-service.ts';
import { endpoint } from '../../../src/host/node/udp.ts';
import { dumpStations } from '../../../src/host/router/nl80211.ts';
import { mutated } from '../../support/captures.ts';
import { fakeSystem } from '../../support/fake-system.ts';

// Written from the kernel's headers, not captured from a radio. A word with `_` before it is a number,
// and is turned round for a little-endian CPU.
const FAMILY =
  '_00000028 _0010 _0000 _00000000 _00000007 01020000 _000c _0002 6e6c383032313100 _0006 _0001 _001c 0000';
const station = (mac, info) =>
  `_0000003c _001c _0002 _00000000 _00000007 13010000 _0008 _0003 _00000005 _000a _0006 ${mac}0000 _0014 _8015 _0008 _0001 _00000064 ${info}`;
const ESTABLISHED = station('02000000000a', '_0005 _0006 04000000');
const BLOCKED = station('02000000000b', '_0005 _0006 06000000');
const CLIENT = station('02000000000c', '_0005 _0007 04000000');
const done = (errno) => `_00000014 _0003 _0002 _00000000 _00000007 _${errno}`;

function bytesOf(text, littleEndian) {
  const turn = (_, digits) => (littleEndian ? toHex(fromHex(digits).reverse()) : digits);
  return fromHex(text.replace(/_([0-9a-f]+)/g, turn).replaceAll(' ', ''));
}

function kernel(littleEndian, answers) {
  const requests = [];
  const datagrams = answers.map((one) =>
    typeof one === 'string' ? bytesOf(one, littleEndian) : one,
  );
  const send = (request) => requests.push(request);
  return { littleEndian, requests, send, receive: () => datagrams.shift() };
}

for (const littleEndian of [true, false]) {
  test(`lists stations on a ${littleEndian ? 'little' : 'big'}-endian CPU`, () => {
    const answers = [FAMILY, `${ESTABLISHED} ${BLOCKED}`, CLIENT, done('00000000')];
    const netlink = kernel(littleEndian, answers);
    assert.equal(dumpStations(netlink, 5), [
      { mac: '02:00:00:00:00:0a', meshLinkEstablished: true },
      { mac: '02:00:00:00:00:0b', meshLinkEstablished: false },
      { mac: '02:00:00:00:00:0c', meshLinkEstablished: false },
    ]);
    const requests = [
      '_00000020 _0010 _0001 _00000000 _00000000 03000000 _000c _0002 6e6c383032313100',
      '_0000001c _001c _0301 _00000000 _00000000 11000000 _0008 _0003 _00000005',
    ];
    assert.equal(
      netlink.requests,
      requests.map((text) => bytesOf(text, littleEndian)),
    );
  });
}

test('a refusal, or a list that stops short, is an error and not an empty list', () => {
  const fails = (code, ...answers) =>
    assert.throws(
      () => dumpStations(kernel(true, answers), 5),
      (error) => error.code === code,
    );
  fails('ENOSYS', '_00000014 _0002 _0000 _00000000 _00000007 _fffffffe');
  fails('ENODEV', FAMILY, done('ffffffed'));
  fails('EIO', FAMILY, ESTABLISHED);
});

test('damaged answers give stations or a HostError', () => {
  const dump = bytesOf(`${ESTABLISHED} ${done('00000000')}`, true);
  const property = fc.property(mutated([dump]), (bytes) => {
    try {
      for (const { mac } of dumpStations(kernel(true, [FAMILY, bytes]), 5)) {
        assert.is(mac.length, 17);
      }
    } catch (error) {
      assert.instance(error, HostError);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('name servers and hosts are read past comments and mistakes, and may be absent', () => {
  const { readFile } = fakeSystem({
    '/etc/resolv.conf': 'search lan\r\n#nameserver 192.0.2.9\nnameserver x\nnameserver\t::1 ; ours',
    '/etc/hosts': '192.0.2.1 Sip.example sip # old\nnonsense a\n\n2001:DB8::1 sip',
  });
  const { servers, hosts } = readNameService(readFile, endpoint);
  assert.equal(servers, [endpoint('::1', 53)]);
  assert.equal(Object.fromEntries(hosts), {
    'sip.example': ['192.0.2.1'],
    sip: ['192.0.2.1', '2001:db8::1'],
  });
  assert.equal(readNameService(fakeSystem({}).readFile, endpoint).servers, []);
});

test.run();
