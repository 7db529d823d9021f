import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startService } from '../../../src/agent.ts';
import { PCMA } from '../../../src/media/g711.ts';
import { Network, SERVICE_ADDRESS } from '../../../src/sim/net/network.ts';
import { readMark, writeMark } from '../../../src/sim/clients/scripted-phone-marks.ts';
import { ScriptedPhone, markedVoice } from '../../../src/sim/clients/scripted-phone.ts';
import { ConfigLoader } from '../../../src/ops/config/config.ts';
import { makeContext } from '../../support/context.ts';
import { fakeSystem } from '../../support/fake-system.ts';

function makeSite() {
  const network = new Network(1);
  const router = network.addRouter();
  const sent = [];
  network.tap = ({ to, bytes }, from) => from !== router && sent.push({ port: to.port, bytes });

  function startAgent() {
    const host = router.boot();
    const options = new Map([['set', [`service_address=${SERVICE_ADDRESS}`, 'node_id=1']]]);
    const { settings } = new ConfigLoader({ host, system: fakeSystem({}), options }).load();
    return startService(makeContext(host), settings);
  }

  function addPhone(user, options = {}) {
    const handset = network.addHandset(router);
    const host = handset.boot();
    const seen = { tones: [], marks: [], ends: [], requests: [] };
    const phone = new ScriptedPhone(host, {
      user,
      address: handset.address,
      server: { address: SERVICE_ADDRESS, port: 5060 },
      onTone: (tone) => seen.tones.push(tone),
      onRtp: ({ mark }) => mark && seen.marks.push(mark),
      onEnded: (reason) => seen.ends.push(reason),
      onRequest: (method) => seen.requests.push(method),
      ...options,
    });
    return { phone, host, ...seen };
  }
  return { clock: network.clock, sent, startAgent, addPhone };
}

test('a mark survives A-law, and not a flipped sign', () => {
  const numbers = [fc.nat(0xffff), fc.nat(2 ** 31 - 1), fc.nat(79)];
  fc.assert(
    fc.property(...numbers, (speaker, counter, damaged) => {
      const frame = new Uint8Array(240);
      writeMark(frame, speaker, counter);
      const aLaw = frame.map((code) => PCMA.fromOtherLaw[code]);
      assert.equal(readMark(aLaw.subarray(160)), { speaker, counter });
      frame[damaged] ^= 0x80;
      assert.is(readMark(frame), undefined);
    }),
    { seed: 1 },
  );
});

test('an unanswered INVITE is sent seven times in 32 s', () => {
  const { clock, sent, addPhone } = makeSite();
  const { phone, ends } = addPhone('alice');
  phone.dial();
  clock.run(31_999);
  assert.equal([sent.length, ends], [7, []]);
  clock.run(1);
  assert.equal(ends, ['no-answer']);
});

test('phones of either law and any packet time hear each tone once, and every frame', () => {
  const { clock, startAgent, addPhone } = makeSite();
  const alice = addPhone('alice', { codec: 'PCMA', packetMs: 30 });
  const bob = addPhone('bob', { microphone: 'off' });
  for (const { phone } of [alice, bob]) {
    phone.dial();
    phone.press('#12#');
  }
  clock.run(200);
  startAgent();
  clock.run(3000);
  alice.phone.press('5');
  clock.run(1000);
  const spoken = [];
  alice.phone.setMicrophone(markedVoice(7, (counter) => spoken.push({ speaker: 7, counter })));
  clock.run(900);
  alice.phone.setMicrophone('off');
  bob.phone.press('5');
  clock.run(1000);
  assert.is(spoken.length, 30);
  assert.equal(bob.marks, spoken);
  assert.equal(alice.tones, ['joined', 'granted']);
  assert.equal(bob.tones, ['joined', 'queued']);
});

test('a phone that sends no media keeps its call by answering OPTIONS', () => {
  const { clock, sent, startAgent, addPhone } = makeSite();
  const agent = startAgent();
  const { phone, requests } = addPhone('alice', { microphone: 'off', rtcp: false });
  phone.dial('12');
  clock.run(600_000);
  assert.equal(new Set(sent.map(({ port }) => port)), new Set([5060]));
  assert.ok(requests.includes('OPTIONS'));
  assert.equal([phone.state, agent.status().phones.length], ['connected', 1]);
});

test('a call ends from either side, and a closed phone leaves nothing running', () => {
  const { clock, startAgent, addPhone } = makeSite();
  const agent = startAgent();
  const { phone, host, ends } = addPhone('alice');
  const steps = [
    () => phone.dial('nobody'),
    () => (phone.dial(), phone.hangUp()),
    () => phone.dial(),
    () => agent.stop(() => {}),
  ];
  for (const step of steps) {
    step();
    clock.run(2000);
  }
  assert.equal(ends, [404, 'hung-up', 'remote-bye']);
  phone.close();
  assert.not.ok(host.busy);
});

test.run();
