// The keys beyond joining and talking, and their tones, across whole agents.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { makeSite } from '../support/site-rig.ts';

/** The chief, who has priority, and two others, in group 12 at different routers. */
function makeGroup(settings) {
  const site = makeSite(settings);
  const [chief, two, three] = ['chief', 'unit2', 'unit3'].map((user, at) => {
    const phone = site.addPhone(user, at).dial('12');
    phone.newTones();
    return phone;
  });
  return { ...site, chief, two, three, group: () => site.agents[0].status().groups[0] };
}

test('priority pre-empts, and an emergency pre-empts priority', () => {
  const { chief, two, three, group } = makeGroup();
  two.press('5');
  chief.press('5');
  assert.equal([two.newTones(), three.hears()], [['granted', 'lost'], [chief.speaker]]);
  three.press('88');
  assert.equal([group().status, group().talker], ['imminent-peril', 'unit3']);
  two.press('99');
  assert.equal([group().status, group().talker], ['emergency', 'unit2']);
  chief.press('00');
  assert.equal(two.newTones().sort(), ['emergency', 'granted', 'imminent-peril', 'normal']);
  assert.is(group().status, 'normal');
});

test('a name without its password has no priority', () => {
  const { agents } = makeGroup();
  const { authenticator } = agents[0].access;
  const claim = (proven) => authenticator.priorityOf({ user: 'chief', account: 'chief', proven });
  assert.equal([claim(true), claim(false)], [9, 0]);
});

test('all hear the emergency tone and then every word, and the delay goes in the first pause', () => {
  const { chief, two, three, clock } = makeGroup();
  chief.press('5');
  const firstCounter = three.spokenAtMs.length;
  three.press('99');
  for (const listener of [chief, two]) {
    assert.ok(listener.tones.includes('emergency'));
    const counters = listener.frames
      .filter(({ speaker }) => speaker === three.speaker)
      .map(({ counter }) => counter);
    // The second 9 is 160 ms, or eight frames, after the first.
    assert.ok(counters[0] <= firstCounter + 12, `began ${counters[0] - firstCounter} frames in`);
    assert.is(counters.at(-1) - counters[0] + 1, counters.length);
  }
  const delayMs = () => two.frames.at(-1).atMs - three.spokenAtMs[two.frames.at(-1).counter];
  assert.ok(delayMs() > 300);
  clock.run(20_000);
  assert.ok(delayMs() < 60, `still ${delayMs()} ms behind`);
});

test('an alert sounds through speech, reaches a latecomer, and stays until it is cleared', () => {
  const { chief, two, three, agents, addPhone, clock } = makeGroup();
  chief.press('5');
  three.press('66');
  assert.equal([two.newTones(), three.newTones()], [['alert'], ['alert']]);
  assert.equal(two.hears(), [chief.speaker]);
  assert.equal(agents[3].status().alerts, [{ user: 'unit3', node: 3 }]);
  assert.ok(addPhone('late', 3).dial('12').tones.includes('alert'));
  two.press('00');
  assert.equal(two.newTones(), ['refused']);
  assert.equal([agents[3].clearAlert('unit2'), agents[3].clearAlert('103')], [false, true]);
  clock.run(2000);
  assert.equal([two.newTones(), agents[0].status().alerts], [['alert-cleared'], []]);
});

test('emergency_keys users keeps the four keys for those who gave a password', () => {
  const { chief, two, agents, group } = makeGroup({ emergencyKeys: 'users' });
  for (const keys of ['99', '88', '77', '66']) {
    assert.equal(two.press(keys).newTones(), ['refused']);
  }
  assert.equal([group().status, group().talker, agents[0].status().alerts], ['normal', null, []]);
  chief.press('99');
  assert.is(group().status, 'emergency');
});

test('a broadcast refuses others, even with priority', () => {
  const { chief, two, group } = makeGroup();
  two.press('77');
  assert.equal([chief.press('5').newTones(), group().talker], [['refused'], 'unit2']);
});

test('a doubled key needs both presses within 1.5 s and nothing between, even across a roam', () => {
  const { two, clock, group } = makeGroup();
  const pressWith = (gapMs, router) => {
    two.phone.press('9');
    clock.run(200);
    two.moveTo(router);
    clock.run(gapMs - 200);
    two.press('9');
    return group().status;
  };
  assert.equal([pressWith(1600, 1), pressWith(1600, 2)], ['normal', 'normal']);
  two.press('939').press('#99#').press('#12#');
  assert.is(group().status, 'normal');
  assert.is(pressWith(1400, 0), 'emergency');
});

test('2 beeps out the place in the queue', () => {
  const { chief, two, addPhone, clock } = makeGroup();
  assert.equal(two.press('2').newTones(), ['refused']);
  chief.press('5');
  const quiet = { microphone: 'off' };
  for (let count = 0; count < 11; count++) addPhone(`g${count}`, 3, quiet).dial('12').press('5');
  two.press('5').newTones();
  two.press('2');
  clock.run(1000);
  assert.equal(two.newTones(), ['place-ten', 'place-one', 'place-one']);
});

test('*14# listens to another group until it is keyed again, and 1 replays', () => {
  const { two, three } = makeGroup();
  assert.equal(two.press('1').press('*0#').newTones(), ['refused', 'refused']);
  three.press('#14#');
  assert.equal(two.press('*14#').newTones(), ['joined']);
  three.press('5');
  two.moveTo(3);
  assert.equal(two.hears(), [three.speaker]);
  three.press('5');
  assert.equal(two.hears(), []);
  two.phone.press('1');
  assert.equal(two.hears(), [three.speaker]);
  two.press('*14#');
  three.press('5');
  assert.equal(two.hears(), []);
});

test.run();
