import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { TRANSACTION_TIMEOUT_MS } from '../../../src/sip/transactions.ts';
import { header, makeRig } from '../../support/phone-rig.ts';

test('each request is remembered for its own 32 s, with one timer for them all', () => {
  const { phone, clock, context } = makeRig();
  const timers = () => context.host.runningTimers.size;
  const idleTimers = timers();
  const [early, late] = [1, 2].map(() => phone.message('OPTIONS', { target: 'Zoë' }));
  const earlyAnswer = phone.sendSip(early);
  clock.run(10_000);
  const lateAnswer = phone.sendSip(late);
  assert.is(timers(), idleTimers + 1);

  clock.run(TRANSACTION_TIMEOUT_MS - 10_100);
  assert.is(phone.sendSip(early), earlyAnswer);
  clock.run(200);
  assert.is.not(header(phone.sendSip(early), 'To'), header(earlyAnswer, 'To'));
  assert.is(phone.sendSip(late), lateAnswer);
  clock.run(TRANSACTION_TIMEOUT_MS);
  assert.is(timers(), idleTimers);
});

test.run();
