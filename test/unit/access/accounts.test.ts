import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Nonces, SPENT_LIMIT } from '../../../src/access/accounts/nonces.ts';
import { REGISTRATIONS_PER_ADDRESS } from '../../../src/access/registrations/registrar.ts';
import { NO_ACCOUNTS } from '../../../src/access/accounts/settings.ts';
import { authorization } from '../../support/digest.ts';
import { header, makeRig, SETTINGS, statusOf } from '../../support/phone-rig.ts';

const KEY = new Uint8Array(32).fill(1);
const PASSWORD = 'pä"ss:word';
const LONG_NAME = 'n'.repeat(64);
const USERS = [
  { name: 'unit1', number: '101', password: PASSWORD, priority: 5 },
  { name: 'unit2', number: '102', password: 'other', priority: 0 },
  { name: 'Zoë', password: 'z', priority: 0 },
  { name: LONG_NAME, password: 'n', priority: 0 },
  { name: 'open', priority: 0 },
];

function configure({ access }, changes = {}) {
  const accounts = { ...NO_ACCOUNTS, users: USERS, keys: [KEY], ...changes };
  access.reconfigure({ ...SETTINGS, accounts });
}

function makeSite(changes) {
  const rig = makeRig();
  configure(rig, changes);
  return rig;
}

/** A request under a name, which for REGISTER is also in To. */
function send(phone, method, name, ...headers) {
  const body = method === 'INVITE' ? phone.sdp() : '';
  const target = method === 'INVITE' ? 'ptt' : name;
  const message = phone.message(method, { body, target, headers });
  const before = phone.sip.length;
  phone.sendSip(message.replace('From: <sip:alice', () => `From: <sip:${name}`));
  return phone.sip.slice(before).find((it) => header(it, 'CSeq') === header(message, 'CSeq'));
}

function logIn(phone, method, name, username, password, options) {
  const proof = authorization(send(phone, method, name), method, username, password, options);
  return send(phone, method, name, proof);
}

const identities = ({ participants }) =>
  participants.map(({ events }) => ({ ...events.state.identity }));

test('a password is proved with either hash, and the call knows who it is', () => {
  const { phone, talk } = makeSite();
  assert.is(statusOf(logIn(phone, 'REGISTER', 'unit1', 'unit1', PASSWORD)), 200);
  assert.is(
    statusOf(logIn(phone, 'INVITE', '101', 'unit1@site', PASSWORD, { algorithm: 'SHA-256' })),
    200,
  );
  send(phone, 'INVITE', 'OPEN');
  send(phone, 'INVITE', 'guest');
  assert.equal(identities(talk), [
    { user: '101', account: 'unit1', proven: true },
    { user: 'OPEN', account: 'open', proven: false },
    { user: 'guest', account: '', proven: false },
  ]);
});

test('a name with a password is challenged however it is spelt', () => {
  const { phone, talk } = makeSite();
  const spellings = [
    'UNIT1',
    '%75nit1',
    '%2575nit1',
    'unit1%20',
    'unit1%00x',
    'unit1;x=y',
    'unit1:pw',
  ];
  spellings.push('unit\u200b1', 'ｕnit1', 'unit1%ff', '%75nit1%c3', '101', 'zo%C3%AB', 'Zoe\u0308');
  for (const name of [...spellings, `${LONG_NAME}more`]) {
    for (const method of ['INVITE', 'REGISTER']) {
      assert.is(statusOf(send(phone, method, name)), 401, name);
    }
  }
  assert.is(statusOf(logIn(phone, 'INVITE', 'unit1', 'unit1', 'wrong')), 403);
  assert.is(statusOf(logIn(phone, 'INVITE', 'unit1', 'unit2', 'other')), 403);
  assert.is(talk.participants.length, 0);
});

test('with require_auth nobody else gets in, and all are refused alike', () => {
  const { phone, talk } = makeSite({ requireAuth: true });
  for (const [name, username, password] of [
    ['guest', 'guest', ''],
    ['open', 'open', ''],
    ['guest', 'unit1', PASSWORD],
    ['unit2', 'unit2', ''],
  ]) {
    assert.match(
      logIn(phone, 'INVITE', name, username, password),
      /^SIP\/2.0 403.*Wrong name or password/s,
    );
  }
  logIn(phone, 'INVITE', 'unit1', 'unit1', PASSWORD);
  assert.equal(identities(talk), [{ user: 'unit1', account: 'unit1', proven: true }]);
});

test('only the configured hashes are offered or taken', () => {
  const offered = (response) => response.match(/(?<=algorithm=)[\w-]+/g);
  const { phone } = makeSite();
  assert.equal(offered(send(phone, 'REGISTER', 'unit1')), ['MD5', 'SHA-256']);
  assert.equal(offered(send(phone, 'REGISTER', 'unit1', 'User-Agent: baresip v1.0.0')), ['MD5']);
  const strict = makeSite({ algorithms: ['SHA-256'] }).phone;
  assert.equal(offered(logIn(strict, 'REGISTER', 'unit1', 'unit1', PASSWORD)), ['SHA-256']);
});

test('an answer is good once, for a minute, from one address, at any router with the key', () => {
  const rig = makeSite();
  const { phone, clock, addPhone, addRouter } = rig;
  const challenge = send(phone, 'REGISTER', 'unit1');
  let count = 0;
  const fresh = () =>
    authorization(challenge, 'REGISTER', 'unit1', PASSWORD, { nc: String(++count) });
  const outcome = (proof, sender = phone) => {
    const response = send(sender, 'REGISTER', 'unit1', proof);
    return response.includes('stale=true') ? 'stale' : statusOf(response);
  };
  const proof = fresh();
  assert.equal(
    [outcome(proof), outcome(proof), outcome(fresh(), addPhone())],
    [200, 'stale', 'stale'],
  );

  const other = addRouter();
  other.context.host.jumpClock(86_400_000);
  phone.handset.moveTo(other.router);
  const otherKey = new Uint8Array(32).fill(2);
  configure(other, { keys: [otherKey] });
  assert.is(outcome(fresh()), 'stale');
  configure(other, { keys: [otherKey, KEY] });
  assert.is(outcome(fresh()), 200);
  clock.run(62_000);
  assert.is(outcome(fresh()), 'stale');
  phone.handset.moveTo(rig.router);
  assert.is(outcome(fresh()), 'stale');
});

test('an answer that has been forgotten cannot be used again', () => {
  const nonces = new Nonces(makeRig().context.host);
  nonces.setSiteKeys([]);
  const nonce = nonces.issue('a');
  const stamp = nonces.check(nonce, 'a');
  for (let count = 0; count <= SPENT_LIMIT; count++) assert.ok(nonces.spend(String(count), stamp));
  assert.is(nonces.check(nonce, 'a'), undefined);
});

test('guessing shuts out one name at one address, for a while', () => {
  const { phone, addPhone, clock } = makeSite();
  for (let count = 0; count < 10; count++) {
    logIn(phone, 'REGISTER', count % 2 ? '101' : 'unit1', 'unit1', 'guess');
  }
  assert.match(send(phone, 'REGISTER', 'Unit1'), /^SIP\/2.0 403.*Retry-After: 30.*Too many/s);
  assert.is(statusOf(logIn(phone, 'REGISTER', 'unit2', 'unit2', 'other')), 200);
  assert.is(statusOf(logIn(addPhone(), 'REGISTER', 'unit1', 'unit1', PASSWORD)), 200);
  clock.run(30_000);
  assert.is(statusOf(logIn(phone, 'REGISTER', 'unit1', 'unit1', PASSWORD)), 200);
});

test('registrations are granted, shortened, removed, expired and bounded', () => {
  const { phone, addPhone, access, clock } = makeSite();
  const granted = (...headers) =>
    header(send(phone, 'REGISTER', 'guest', ...headers), 'Contact')?.split('=')[1];
  assert.equal(
    [granted(), granted('Expires: 99999999999'), granted('Expires: 0'), granted('Expires: 5')],
    ['3600', '3600', undefined, '5'],
  );
  assert.is(send(addPhone(), 'REGISTER', 'guest', 'Expires: 0').includes('Contact'), false);
  assert.is(access.registrar.size, 1);
  clock.run(5000);
  assert.is(access.registrar.size, 0);

  for (let count = 0; count < REGISTRATIONS_PER_ADDRESS; count++) {
    send(phone, 'REGISTER', `g${count}`);
  }
  assert.equal(
    ['g0', 'more'].map((name) => statusOf(send(phone, 'REGISTER', name))),
    [200, 503],
  );
  const removeAll = (expires) =>
    statusOf(
      phone.sendSip(
        phone
          .message('REGISTER', { target: 'g0' })
          .replace(/^Contact: .*/m, `Contact: *\r\nExpires: ${expires}`),
      ),
    );
  assert.equal(
    [removeAll(1), removeAll(0), statusOf(send(phone, 'REGISTER', 'more'))],
    [400, 200, 200],
  );
});

test.run();
