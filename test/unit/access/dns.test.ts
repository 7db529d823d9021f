import { BlockList, isIP } from 'node:net';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { isInNetwork } from '../../../src/access/trunk/addresses.ts';
import { parseAnswer, writeQuestion } from '../../../src/access/trunk/dns-message.ts';
import { orderServices } from '../../../src/access/trunk/server-locator.ts';
import { mutated } from '../../support/captures.ts';
import { makeRig } from '../../support/phone-rig.ts';
import { aRecord, dnsAnswer, srvRecord } from '../../support/provider-rig.ts';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 5, numRuns: 400 });
const ask = (type) => ({ id: 7, name: 'provider.example', type });
const answerTo = (question, records) => dnsAnswer(writeQuestion(question), records);

test('an answer gives its addresses, a truncated one the whole ones, and only to its question', () => {
  const question = ask('A');
  check(fc.array(fc.ipV4(), { minLength: 1 }), (addresses) => {
    const bytes = answerTo(question, addresses.map(aRecord));
    assert.equal(parseAnswer(bytes, question).addresses, addresses);
    assert.equal(parseAnswer(bytes.subarray(0, -1), question).addresses, addresses.slice(0, -1));
    for (const other of [{ id: 8 }, { name: 'other.example' }, { type: 'AAAA' }]) {
      assert.is(parseAnswer(bytes, { ...question, ...other }), undefined);
    }
  });
});

test('a question is a plain recursive query', () => {
  const bytes = Buffer.from(writeQuestion({ id: 0xabcd, name: 'sip.example', type: 'SRV' }));
  assert.is(bytes.toString('hex'), 'abcd0100000100000000000003736970076578616d706c650000210001');
});

test('IPv6 addresses come through whole, wherever their zeros are', () => {
  const words = fc.array(fc.constantFrom(0, 0, 1, 0x10, 0x2001), { minLength: 8, maxLength: 8 });
  check(words, (parts) => {
    const record = parts.flatMap((part) => [part >> 8, part & 0xff]);
    const [address] = parseAnswer(answerTo(ask('AAAA'), [record]), ask('AAAA')).addresses;
    const wanted = parts.map((part) => part.toString(16)).join(':');
    assert.is(new URL(`http://[${address}]`).host, new URL(`http://[${wanted}]`).host);
  });
});

test('SRV targets are in lower case, and the root is no target', () => {
  const records = [srvRecord(1, 5070, 'SIP.Example'), [0, 2, 0, 3, 0, 0, 0]];
  assert.equal(parseAnswer(answerTo(ask('SRV'), records), ask('SRV')).services, [
    { priority: 1, weight: 0, port: 5070, target: 'sip.example' },
    { priority: 2, weight: 3, port: 0, target: '' },
  ]);
});

test('a name that does not exist is an answer, and a server failure is not', () => {
  const withRcode = (rcode) => answerTo(ask('A'), []).with(3, 0x80 | rcode);
  const conclusive = [0, 2, 3, 5].map(
    (rcode) => parseAnswer(withRcode(rcode), ask('A')).isConclusive,
  );
  assert.equal(conclusive, [true, false, true, false]);
});

test('a record of the wrong length, or a malformed one of another type, is passed over', () => {
  const cases = [
    ['A', aRecord('192.0.2.1'), '192.0.2.1'],
    ['AAAA', [0x20, 1, 0xd, 0xb8, ...Array(11).fill(0), 1], '2001:db8::1'],
  ];
  for (const [type, sound, address] of cases) {
    for (const length of [0, 3, 4, 5, 16, 17].filter((other) => other !== sound.length)) {
      const bytes = answerTo(ask(type), [Array(length).fill(63), sound]);
      assert.equal(parseAnswer(bytes, ask(type)).addresses, [address], `${type} of ${length}`);

      const [TXT, typeAt] = [16, writeQuestion(ask(type)).length + 3];
      assert.equal(parseAnswer(bytes.with(typeAt, TXT), ask(type)).addresses, [address]);
    }
  }
});

test('a damaged answer, or a loop of pointers, gives only sound records', () => {
  const loop = [0, 0, 0, 0, 0, 0, 0xc0, 52];
  assert.equal(parseAnswer(answerTo(ask('SRV'), [loop]), ask('SRV')).services, []);
  for (const [type, record] of [
    ['SRV', srvRecord(1, 5060, 'sip.example')],
    ['AAAA', Array(16).fill(32)],
  ]) {
    check(mutated([Buffer.from(answerTo(ask(type), [record, record]))]), (bytes) => {
      const { addresses = [], services = [] } = parseAnswer(bytes, ask(type)) ?? {};
      assert.ok(addresses.every(isIP) && services.every(({ target }) => /^[\w.-]*$/.test(target)));
    });
  }
});

test('SRV targets are tried by priority, and among equals by weight', () => {
  const { host } = makeRig().context;
  const records = [
    { priority: 2, weight: 999 },
    { priority: 1, weight: 10 },
    { priority: 1, weight: 90 },
  ];
  const orders = Array.from({ length: 500 }, () => orderServices(host, records));
  const heavyFirst = orders.filter(([first]) => first.weight === 90).length;
  assert.ok(
    orders.every((order) => order[2].priority === 2) && heavyFirst > 400 && heavyFirst < 490,
  );
});

test("networks match as Node's do", () => {
  const near = (texts) => fc.constantFrom(...texts);
  const families = {
    ipv4: near(['10.0.0.1', '10.0.129.3', '10.128.0.0', '138.0.0.1']),
    ipv6: near(['2001:db8::', '2001:db8::1', '2001:db8:8000::1:0', '2001:1:2:3:4:5:6:7']),
  };
  for (const [family, addresses] of Object.entries(families)) {
    check(
      addresses,
      addresses,
      fc.integer({ min: 8, max: family === 'ipv4' ? 32 : 128 }),
      (given, address, prefixLength) => {
        const list = new BlockList();
        list.addSubnet(address, prefixLength, family);
        assert.is(isInNetwork(given, { address, prefixLength }), list.check(given, family));
      },
    );
  }
});

test.run();
