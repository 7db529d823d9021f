import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createNodeHost } from '../../../src/host/node/node-host.ts';
import { ConfigLoader } from '../../../src/ops/config/config.ts';
import { ConfigError } from '../../../src/ops/config/problem.ts';
import { mutated } from '../../support/captures.ts';
import { fakeSystem } from '../../support/fake-system.ts';

const host = createNodeHost();
const section = (type, options) =>
  `config ${type}\n${Object.entries(options)
    .map(([name, value]) => `\toption ${name} '${value}'\n`)
    .join('')}`;
const agent = (digit) => section('agent', { node_id: 1, key: digit.repeat(64) });
const TRUNK = { registrar: 'sip:Provider.Example', user: '555', password: 'secret', pin: '0471' };

function load(...sections) {
  const system = fakeSystem({ f: sections.join('') });
  return new ConfigLoader({
    host,
    system,
    options: new Map([['config', ['f']]]),
    operands: [],
  }).load().settings;
}

test('users and the trunk reach the settings', () => {
  const user = { name: 'unit1', number: '0101', password: 'p', priority: 7 };
  const { phone, trunk } = load(
    section('agent', { require_auth: 1, digest: 'sha-256' }),
    section('user', user),
    section('trunk', {
      ...TRUNK,
      proxy: '[2001:db8::9]:5070',
      provider_address: '198.51.100.0/24 2001:db8::1',
    }),
  );
  assert.equal(phone.accounts, {
    users: [user],
    requireAuth: true,
    algorithms: ['SHA-256'],
    keys: [],
  });
  assert.equal(JSON.parse(JSON.stringify(trunk)), {
    ...TRUNK,
    registrar: { host: 'provider.example' },
    proxy: { host: '2001:db8::9', port: 5070 },
    authUser: '555',
    providerNetworks: [
      { address: '198.51.100.0', prefixLength: 24 },
      { address: '2001:db8::1', prefixLength: 128 },
    ],
    expiresSeconds: 120,
    callLimit: 16,
  });
});

test('each mistake is named, and no secret is repeated', () => {
  const users = (...all) => all.map((options) => section('user', options)).join('');
  const trunk = (changes) => section('trunk', { ...TRUNK, ...changes });
  for (const [text, message] of [
    [users({ name: 'PTT' }), 'not ptt or echo'],
    [users({ name: 'a+b' }), 'option name'],
    [users({ name: 'a', priority: 1 }), 'above 0 with no password'],
    [users({ name: 'a' }, { name: 'A' }), 'already means the user at f:2'],
    [users({ name: '7' }, { name: 'b', number: 7 }), 'already means the user at f:2'],
    [trunk({ pin: '' }), 'no option pin'],
    [trunk({ pin: '4711#' }), 'without the #'],
    [trunk({ registrar: 'sip:me:secret@provider.example' }), 'with no user'],
    [trunk({ registrar: 'sips:provider.example' }), 'on UDP'],
    [trunk({ provider_address: '10.0.0.0/0' }), 'provider_address'],
    [trunk({ sip_port: 7001, rtp_port: 7000 }), 'both need port 7001'],
  ]) {
    assert.throws(
      () => load(text),
      ({ problems }) => problems.join().includes(message) && !/secret|4711/.test(problems),
      message,
    );
  }
});

test('the roster hash follows users, groups and the key, but not order or defaults', () => {
  const hash = (...sections) => load(...sections).mesh.rosterHash;
  const [one, two, group] = [
    section('user', { name: 'a', password: 'p' }),
    section('user', { name: 'b' }),
    section('group', { number: 1 }),
  ];
  const reordered = [
    section('group', { queue: 64, number: 1 }),
    two,
    section('user', { password: 'p', name: 'a' }),
  ];
  assert.is(
    hash(agent('1'), one, two, group),
    hash(...reordered, agent('1'), section('trunk', TRUNK)),
  );
  const variants = [
    [one, two, group],
    [one, two],
    [one, group],
    [one.replace("'p'", "'q'"), two, group],
  ];
  assert.is(
    new Set([...variants.map((it) => hash(agent('1'), ...it)), hash(agent('2'), one, two)]).size,
    5,
  );
  assert.is(hash(one), 0);
});

test('damaged sections load, or give a ConfigError', () => {
  const sample =
    section('user', { name: 'Zoë', number: 1 }) +
    section('trunk', { ...TRUNK, provider_address: '2001:db8::/32' });
  const property = fc.property(mutated([sample]), (bytes) => {
    try {
      load(agent('1'), Buffer.from(bytes).toString());
    } catch (error) {
      assert.instance(error, ConfigError);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 400 });
});

test('a guard that has lost its value is refused, and no error shows a password', () => {
  const user = 'config user\noption name chief\n';
  for (const [text, problem] of [
    ['option require_auth', /require_auth has no value/],
    ["option require_auth ''", /require_auth has no value/],
    [`${user}option password #hunter2`, /password has no value.*# starts a comment/],
    [`${user}option password x#hunter2`, /password is cut short/],
    [`${user}option password x;hunter2`, /password is cut short/],
    [`${user}option pasword'hunter2'`, /option pasword runs into its value/],
    [`${user}option password'hunter 2!' a b`, /option password runs into its value/],
    [`${user}option 'password''hunter2'`, /option password runs into its value/],
    [`${user}option paswordhunter2`, /unknown option with no value/],
    [`${user}option password-hunter2 a b`, /is not a name/],
    [`${user}optionpassword'hunter2'`, /unknown keyword/],
  ]) {
    const isRight = ({ message }) => problem.test(message) && !message.includes('hunter');
    assert.throws(() => load(agent('1'), `${text}\n`), isRight, text);
  }
  assert.not.throws(() => load(agent('1'), `${user}option password '#a;b'#comment\n`));
});

test.run();
