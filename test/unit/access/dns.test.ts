import { BlockList, isIP } from 'node:net';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { isInNetwork } from '../../../src/access/trunk/addresses.ts';
import { parseAnswer, RecordType, writeQuestion } from '../../../src/access/trunk/dns-message.ts';
import { orderServices } from '../../../src/access/trunk/server-locator.ts';
import { mutated } from '../../support/captures.ts';
import { makeRig } from '../../support/phone-rig.ts';
import { aRecord, dnsAnswer, srvRecord } from '../../support/provider-rig.ts';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 5, numRuns: 400 });
const ask = (type) => ({ id: 7, name: 'provider.example', type });
const answerTo = (question, records) => dnsAnswer(writeQuestion(question), records);

test('an answer gives its addresses, a truncated one the whole ones, and only to its question', () => {
  const question = ask(RecordType.a);
  check(fc.array(fc.ipV4(), { minLength: 1 }), (addresses) => {
    const bytes = answerTo(question, addresses.map(aRecord));
    assert.equal(parseAnswer(bytes, question).addresses, addresses);
    assert.equal(parseAnswer(bytes.subarray(0, -1), question).addresses, addresses.slice(0, -1));
    for (const other of [{ id: 8 }, { name: 'other.example' }, { type: RecordType.aaaa }]) {
      assert.is(parseAnswer(bytes, { ...question, ...other }), undefined);
    }
  });
});

test('a damaged answer, or a loop of pointers, gives only sound records', () => {
  const loop = [0, 0, 0, 0, 0, 0, 0xc0, 52];
  assert.equal(
    parseAnswer(answerTo(ask(RecordType.srv), [loop]), ask(RecordType.srv)).services,
    [],
  );
  for (const [type, record] of [
    [RecordType.srv, srvRecord(1, 5060, 'sip.example')],
    [RecordType.aaaa, Array(16).fill(32)],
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
