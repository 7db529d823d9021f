// Registrations, private calls and conferences, from SIP to SIP across whole agents.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { makeSite } from '../support/site-rig.ts';

function makeTeam(settings) {
  const site = makeSite(settings);
  const [caller, two, three] = [
    site.addPhone('unit1', 0).register(),
    site.addPhone('unit2', 2).register(),
    site.addPhone('unit3', 3).register(),
  ];
  return { ...site, caller, two, three };
}

test('every router knows who is online, and a registration is not a phone', () => {
  const { agents, caller, three } = makeTeam();
  for (const agent of agents) {
    assert.equal(agent.status().online, ['unit1', 'unit2', 'unit3']);
    assert.equal(agent.status().phones, []);
  }
  three.register(0);
  caller.sendMessage(' Who\n').sendMessage('hello');
  assert.equal(caller.messages, ['2 online\nunit1\nunit2']);
});

test('a registration follows a REGISTER, near or far, and leaves no double', () => {
  const { addPhone, registeredAt } = makeSite();
  const phone = addPhone('unit2', 0).register();
  for (const router of [1, 3, 0]) {
    phone.moveTo(router);
    phone.register();
    assert.equal(registeredAt('unit2'), [router]);
  }
  phone.moveTo(3);
  phone.register(0);
  assert.equal(registeredAt('unit2'), []);
});

test('a silent registration is found by pings, and expires on time wherever it is', () => {
  const { addPhone, registeredAt, clock } = makeSite();
  const startMs = clock.nowMs;
  const phone = addPhone('unit2', 0).register(60);
  for (const router of [3, 2]) {
    clock.run(8000);
    phone.moveTo(router);
    clock.run(10_000);
    assert.equal(registeredAt('unit2'), [router]);
  }
  clock.run(startMs + 59_000 - clock.nowMs);
  assert.equal(registeredAt('unit2'), [2]);
  clock.run(2000);
  assert.equal(registeredAt('unit2'), []);
});

test('a registration outlives its router, and a split leaves no double', () => {
  const { addPhone, registeredAt, clock, routers, cut, mend } = makeSite();
  const phone = addPhone('unit2', 3).register();
  cut(1, 2);
  clock.run(10_000);
  phone.moveTo(0);
  phone.register();
  mend(1, 2);
  clock.run(20_000);
  assert.equal(registeredAt('unit2'), [0]);

  phone.moveTo(3);
  clock.run(10_000);
  routers[3].crash();
  phone.moveTo(2);
  clock.run(15_000);
  assert.equal(registeredAt('unit2'), [2]);
});

for (const dialled of ['unit2', 'UNIT2', '*102', '%2A102']) {
  test(`${dialled} is a private call with a floor, which ends when either hangs up`, () => {
    const { caller, two, three, agents } = makeTeam();
    caller.dial(dialled);
    assert.equal(two.rings, [{ caller: 'unit1', autoAnswer: false }]);
    assert.equal([caller.phone.state, caller.ringbacks, three.rings], ['calling', 1, []]);
    two.answer();
    assert.equal([caller.newTones(), two.newTones(), caller.hears()], [['joined'], ['joined'], []]);
    two.press('5');
    assert.equal([caller.hears(), two.hears()], [[two.speaker], []]);
    assert.is(agents[0].status().groups[0].kind, 'private');
    caller.hangUp();
    assert.equal(two.ends, ['remote-bye']);
    assert.equal(agents[1].status().phones, []);
  });
}

test('by option a private call is full duplex and asks for an automatic answer', () => {
  const { caller, two } = makeTeam({ privateFloor: false, privateAnswer: 'auto' });
  caller.dial('unit2');
  assert.is(two.rings[0].autoAnswer, true);
  two.answer();
  assert.equal([caller.hears(), two.hears()], [[two.speaker], [caller.speaker]]);
  two.press('99');
  assert.is(caller.tones.at(-1), 'emergency');
  assert.equal(caller.hears(), [two.speaker]);
});

test('the caller gets the error that fits', () => {
  const { caller, two, three, addPhone, clock } = makeTeam();
  caller.dial('nobody').dial('chief').dial('unit2');
  two.reject(603);
  three.dial('12');
  caller.dial('unit3').dial('unit1').dial('unit2');
  clock.run(60_000);
  addPhone('flat', 1).register().phone.close();
  caller.dial('flat');
  clock.run(10_000);
  assert.equal(caller.ends, [404, 480, 603, 486, 486, 408, 480]);
  assert.equal(two.ends, ['rejected', 'missed']);
});

test('when the caller gives up, the ringing stops; an answer that crosses the CANCEL gets a BYE', () => {
  const { caller, two, three, clock, agents } = makeTeam();
  caller.dial('unit2+unit3').hangUp();
  assert.equal([caller.ends, two.ends, three.ends], [['hung-up'], ['missed'], ['missed']]);

  const outcomes = new Set();
  for (let delayMs = 0; delayMs < 40; delayMs++) {
    caller.dial('unit2');
    caller.phone.hangUp();
    clock.run(delayMs);
    two.answer();
    clock.run(11_000);
    outcomes.add(two.ends.at(-1));
    assert.equal([caller.phone.state, two.phone.state], ['idle', 'idle'], `after ${delayMs} ms`);
    assert.equal(agents[1].status().phones, []);
    if (outcomes.has('missed')) break;
  }
  assert.equal([...outcomes], ['remote-bye', 'missed']);
});

test('a name rings all its phones, and the first to answer has the call', () => {
  const { caller, two, addPhone } = makeTeam();
  const second = addPhone('102', 1).register();
  caller.dial('unit2');
  second.answer();
  assert.equal([two.ends, caller.phone.state], [['missed'], 'connected']);
});

test('a conference starts at the first acceptance, and its starter ends it with 00', () => {
  const { caller, two, three, addPhone } = makeTeam();
  const four = addPhone('104', 1).register();
  caller.dial('*102*103*104');
  four.reject();
  assert.is(caller.phone.state, 'calling');
  two.answer();
  assert.equal([caller.phone.state, three.phone.state], ['connected', 'ringing']);
  three.answer().press('5');
  assert.equal([caller.hears(), two.hears()], [[three.speaker], [three.speaker]]);
  two.press('00');
  assert.is(two.tones.at(-1), 'refused');
  caller.press('00');
  for (const each of [caller, two, three]) assert.equal(each.ends, ['remote-bye']);
});

test('a conference goes on without its starter, until one is left', () => {
  const { caller, two, three } = makeTeam();
  caller.dial('unit2+unit3');
  two.answer();
  three.answer();
  caller.hangUp();
  two.press('5');
  assert.equal(three.hears(), [two.speaker]);
  two.hangUp();
  assert.equal(three.ends, ['remote-bye']);
});

test('both ends of a call roam, and it outlasts a short split', () => {
  const { caller, two, clock, agents, cut, mend } = makeTeam();
  caller.dial('unit2');
  two.answer().press('5');
  two.moveTo(0);
  caller.moveTo(3);
  clock.run(2000);
  assert.equal(caller.hears(), [two.speaker]);
  cut(1, 2);
  clock.run(30_000);
  mend(1, 2);
  clock.run(10_000);
  assert.equal(caller.hears(), [two.speaker]);
  two.hangUp();
  assert.equal([two.ends, caller.ends], [['hung-up'], ['remote-bye']]);
  assert.equal(agents[1].status().phones, []);
});

test('a phone is rung where it has just moved to, and once only if it moves while it rings', () => {
  const { caller, two, clock } = makeTeam();
  two.moveTo(3);
  caller.dial('unit2');
  clock.run(1000);
  assert.is(two.phone.state, 'ringing');
  two.moveTo(1);
  two.answer();
  assert.equal([caller.phone.state, two.rings.length], ['connected', 1]);
  caller.press('5');
  assert.equal(two.hears(), [caller.speaker]);
});

test('the ringing stops for a phone that moved as its caller gave up', () => {
  const { caller, two, clock } = makeTeam();
  caller.dial('unit2');
  two.moveTo(3);
  caller.hangUp();
  clock.run(15_000);
  assert.equal(two.ends, ['missed']);
});

test('echo plays each turn back', () => {
  const phone = makeSite({}, 1).addPhone('unit1', 0).dial('echo').press('5');
  assert.equal(phone.hears(), []);
  phone.press('5');
  assert.equal(phone.hears(), [phone.speaker]);
});

test('every state machine shows in the traces', () => {
  const { caller, two, three, states } = makeTeam();
  caller.dial('unit2+unit3');
  three.reject();
  two.answer().press('99').press('66').press('00').hangUp().register(0);
  const path = (machine, user) =>
    states
      .filter((event) => event.machine === machine && event.user === user)
      .map(({ to }) => to)
      .join(' ');
  assert.is(path('Registration', 'unit2'), 'registered removed');
  assert.is(path('Party', 'unit1'), 'calling ringing active over');
  assert.is(path('Invitation', 'unit3'), 'trying ringing declined');
  assert.is(path('Ring', 'unit2'), 'calling ringing answered');
  assert.is(path('Call', 'unit2'), 'answered active ended');
  assert.is(path('Floor', 'unit2'), 'asking talking idle');
  assert.match(path('CallStatus', ''), /^(emergency ){4}(normal ?){4}$/);
  assert.match(path('Alert', 'unit2'), /^(raised ){4}(none ?){4}$/);
});

test.run();
