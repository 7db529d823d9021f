import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { NO_ACCOUNTS } from '../../../src/access/accounts/settings.ts';
import { createNodeHost } from '../../../src/host/node/node-host.ts';
import { ConfigLoader, findControlSocket } from '../../../src/ops/config/config.ts';
import { SCHEMA } from '../../../src/ops/config/schema.ts';
import { fakeSystem } from '../../support/fake-system.ts';

const host = { ...createNodeHost(), interfaces: () => [] };
const KEY = '0123456789abcdef'.repeat(4);
const SECOND_KEY = 'FEDCBA9876543210'.repeat(4);
const MACHINE = { '/etc/machine-id': 'abc\n' };

const SAMPLE = `# Équipe nord
config agent 'main'
	option name 'Gîte 🏔'
	option node_id '4294967295'
	option key '${KEY}'
	option second_key '${SECOND_KEY}'
	option encrypt 'off'
	list mesh_interface 'mesh0'
	list peer '198.51.100.7'
	list peer '[FE80::1%Mesh0]:7'
	option mesh_port '6699'
	option aggregation_wait '5'
	option repair '0'
	option mesh_dscp '46'
	option service_address '192.0.2.1'
	option sip_port '5070'
	option rtp_port '20000'
	option max_talk '45'
	option silence_release '0'
	option floor_key '4'
	option emergency_keys 'All'
	option private_floor '0'
	option private_answer 'Auto'
	option control_socket '/tmp/x.sock'

config group
	option number '12'
	option label 'Search team'
	option max_talk '30'
	option queue '0'

config group
	option number '13'
`;

function invocation(files, set = [], user = undefined) {
  const options = new Map([['set', set]]);
  if ('f' in files) options.set('config', ['f']);
  return { host, system: fakeSystem(files, user), options, operands: [] };
}

const load = (f, set) => new ConfigLoader(invocation({ ...MACHINE, f }, set)).load();

function problemsOf(text, set) {
  try {
    load(text, set);
  } catch (error) {
    return error.problems;
  }
  throw new Error(`accepted: ${text}`);
}

test('every option reaches the settings', () => {
  const { settings, groupLabels, controlSocket } = load(SAMPLE);
  const keys = [KEY, SECOND_KEY].map((key) => new Uint8Array(Buffer.from(key, 'hex')));
  assert.equal(settings, {
    mesh: {
      nodeId: 4294967295,
      name: 'Gîte 🏔',
      keys,
      encrypt: false,
      port: 6699,
      address: undefined,
      interfaces: ['mesh0'],
      peers: [
        { address: '198.51.100.7', port: 6699 },
        { address: 'fe80::1%Mesh0', port: 7 },
      ],
      // Routers of different releases compare it, so it must never change.
      rosterHash: 4077059140,
      forwarding: { aggregationWaitMs: 5, repair: false, dscp: 46 },
    },
    talk: {
      defaultRules: { maxTalkMs: 45000, queueLimit: 64 },
      groupRules: new Map([
        [12, { maxTalkMs: 30000, queueLimit: 0 }],
        [13, { maxTalkMs: 45000, queueLimit: 64 }],
      ]),
      silenceReleaseMs: 0,
    },
    phone: {
      serviceAddress: '192.0.2.1',
      sipPort: 5070,
      rtpPort: 20000,
      floorKey: '4',
      emergencyKeys: 'all',
      privateFloor: false,
      privateAnswer: 'auto',
      meshCodec: 'none',
      accounts: { ...NO_ACCOUNTS, keys },
    },
    trunk: undefined,
    mcptt: [],
  });
  assert.equal(groupLabels, new Map([[12, 'Search team']]));
  assert.is(controlSocket, '/tmp/x.sock');
});

test('without the default file there are defaults, until a file has been seen', () => {
  const files = { ...MACHINE };
  const loader = new ConfigLoader(invocation(files));
  const { mesh, talk, phone } = loader.load().settings;
  assert.equal([mesh.name, mesh.keys, mesh.encrypt, mesh.port], ['OpenWrt', [], true, 6698]);
  assert.equal([talk.defaultRules.maxTalkMs, talk.silenceReleaseMs], [60000, 10000]);
  assert.equal(phone, {
    serviceAddress: '127.0.0.1',
    sipPort: 5060,
    rtpPort: 16384,
    floorKey: '5',
    emergencyKeys: 'all',
    privateFloor: true,
    privateAnswer: 'manual',
    meshCodec: 'none',
    accounts: NO_ACCOUNTS,
  });

  files['/etc/config/meshptt'] = SAMPLE;
  assert.is(loader.load().settings.phone.sipPort, 5070);
  files['/etc/config/meshptt'] = '';
  assert.throws(() => loader.load(), /meshptt: it is empty now/);
  delete files['/etc/config/meshptt'];
  assert.throws(() => loader.load(), /meshptt: no such file/);
});

test('a file saved on Windows gives the clean result', () => {
  const windows = SAMPLE.replaceAll('\n', '\r\n');
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const forms = [windows, `\ufeff${windows}`].flatMap((text) => [
    text,
    utf16(text),
    utf16(text).swap16(),
  ]);
  for (const form of [...forms, SAMPLE.replaceAll('\n', '\r')]) {
    const { settings, notes } = load(form);
    assert.equal(settings, load(SAMPLE).settings);
    assert.is(notes.length, form === windows ? 0 : 1, 'uci reads only CRLF');
  }
});

test('another encoding is named, unless only a comment shows it', () => {
  const latin1 = (text) => Buffer.from(text, 'latin1');
  assert.match(problemsOf(latin1("config agent\noption name 'Gîte'"))[0], /^f:2: .*not UTF-8/);
  assert.is(load(latin1("# Gîte\nconfig agent\noption name 'x'")).settings.mesh.name, 'x');
  const utf32 = Buffer.from(Uint32Array.from('config agent', (c) => c.charCodeAt(0)).buffer);
  assert.match(problemsOf(utf32)[0], /UTF-32/);
});

test('--set replaces an option, appends to a list, and clears with an empty value', () => {
  const set = ['sip_port=1', 'sip_port=2', 'mesh_interface=mesh1', 'peer=', 'name=a=b'];
  const { mesh, phone } = load(SAMPLE, set).settings;
  assert.equal([phone.sipPort, mesh.name, mesh.peers], [2, 'a=b', []]);
  assert.equal(mesh.interfaces, ['mesh0', 'mesh1']);
  assert.match(problemsOf('', ['sip_prot=1'])[0], /^--set: .*did you mean 'sip_port'/);
});

test('a list may be one option with spaces, and repeats count once', () => {
  const { mesh } = load("config agent\noption mesh_interface 'a b a'").settings;
  assert.equal(mesh.interfaces, ['a', 'b']);
});

const MISTAKES = [
  ['option max_tlak 5', /^f:2: unknown option 'max_tlak'; did you mean 'max_talk'/],
  ['list peers 192.0.2.1', /did you mean 'peer'/],
  ['list interface mesh0', /did you mean 'mesh_interface'/],
  ["option name'north'", /^f:2: option name runs into its value/],
  ['option constructor 1', /unknown option 'constructor'/],
  ['option label x', /^f:2: option label .* move it under 'config group'/],
  ['config gruop', /^f:2: unknown section type 'gruop'; did you mean 'group'/],
  ['config agent other', /^f:2: too many 'agent' sections/],
  ['option sip_port 65536', /^f:2: option sip_port: '65536' .* a port from 1 to 65535/],
  ['option rtp_port 65535', /to 65534/],
  ['option node_id 0', /option node_id/],
  ['option node_id 0x10', /option node_id/],
  ['option max_talk 1.5', /whole number of seconds/],
  ['option encrypt Yes', /use 1 or 0/],
  ["option sip_port '50\u200b60'", /invisible character/],
  ["option name 'a\noption floor_key 5'", /^f:2: .*add the closing quote/],
  [`option name ${'é'.repeat(32)}`, /at most 63 bytes/],
  ['list name x', /^f:2: name takes one value/],
  ['list peer example.org', /^f:2: list peer: .* numeric address/],
  ['list peer fe80::1', /list peer/],
  ['list peer 192.0.2.1:0', /list peer/],
  ['list peer 1::2::3', /list peer/],
  ['option service_address 0.0.0.0', /option service_address/],
  ['option service_address 192.0.2.1/24', /no port or prefix length/],
  ['option service_address 192.0.2.010', /option service_address/],
  ['option sip_port 16385', /^f:2: options sip_port and rtp_port \(RTCP .* port 16385/],
  ['option mesh_port 5060', /^f:2: options mesh_port and sip_port both need port 5060/],
  [`option second_key ${KEY}`, /^f:2: option second_key is set without a key/],
  ['option mesh_address 192.0.2.1\nlist mesh_interface a', /^f:2: .* rules out mesh_interface/],
  ['option mesh_address 192.0.2.1\nlist peer 2001:db8::1', /^f:2: .* cannot reach peer/],
  ['config group', /^f:2: this group has no option number/],
  ['config group\no number 7\nconfig group\no number 07', /^f:5: .* already has a section, at f:3/],
  ['config group\no number 7\no queue 65', /^f:4: option queue: .* 0 to 64/],
  [Array.from({ length: 33 }, (_, n) => `l peer 192.0.2.${n}\n`).join(''), /^f:34: .* too long/],
  ...[...'0126789*#'].map((key) => [`option floor_key '${key}'`, /use 3, 4, 5/]),
];

for (const [body, message] of MISTAKES) {
  test(`refuses ${JSON.stringify(body.slice(0, 60))}`, () => {
    const problems = problemsOf(`config agent\n${body}`);
    assert.is(problems.length, 1, problems.join('\n'));
    assert.match(problems[0], message);
  });
}

test('no mistake shows a key', () => {
  const slips = [
    `option key ${KEY.slice(1)}`,
    `option key '${KEY.match(/.{8}/g).join(' ')}'`,
    `option key ${KEY.match(/.{8}/g).join(' ')}`,
    `option key\n${KEY}`,
    `option key=${KEY}`,
    `option key${KEY}`,
    `option kye ${KEY}`,
    `option node_id ${KEY}`,
    `list key ${KEY}`,
    `option key '${KEY}`,
  ];
  for (const slip of slips) {
    assert.not.match(problemsOf(`config agent\n${slip}`).join(), /234567|9abcde/, slip);
  }
});

test('the control socket is found despite mistakes in other options', () => {
  const f = 'config agent\noption control_socket /x\noption sip_port many';
  assert.is(findControlSocket(invocation({ f })), '/x');
  assert.is(findControlSocket(invocation({ f: "'" }, ['control_socket=/y'])), '/y');
});

test('the default control socket depends on the user', () => {
  const pathFor = (user) => findControlSocket(invocation({}, [], user));
  const environment = { XDG_RUNTIME_DIR: '/run/user/7' };
  assert.is(pathFor({ userId: 0, environment }), '/var/run/meshptt.sock');
  assert.is(pathFor({ userId: 7, environment }), '/run/user/7/meshptt.sock');
  assert.is(pathFor({ userId: 7 }), '/tmp/meshptt-7.sock');
});

function device(name, mac, assignType, ...entries) {
  const files = { address: `${mac}\n`, addr_assign_type: `${assignType}\n` };
  for (const entry of entries) files[entry] = '';
  const inSysfs = Object.entries(files).map(([file, text]) => [
    `/sys/class/net/${name}/${file}`,
    text,
  ]);
  return Object.fromEntries(inSysfs);
}

const nodeIdOn = (files, set) =>
  new ConfigLoader(invocation(files, set)).load().settings.mesh.nodeId;
const radio = (mac) => ({ '/sys/class/ieee80211/phy0/macaddress': `${mac}\n` });

test('the derived node id follows the hardware, not the interfaces of the moment', () => {
  const board = device('eth0', '98:da:c4:00:00:01', 0, 'device');
  const later = {
    ...device('br-lan', '00:00:5e:00:53:01', 3),
    ...device('ap0', '98:da:c4:00:00:03', 0, 'device', 'phy80211'),
    ...radio('98:da:c4:00:00:02'),
  };
  assert.is(nodeIdOn({ ...board, ...later }), nodeIdOn(board));

  const boards = Array.from({ length: 50 }, (_, n) => `98:da:c4:00:00:${10 + n}`);
  const ids = boards.map((mac) => nodeIdOn({ ...later, ...device('eth0', mac, 0, 'device') }));
  assert.is(new Set(ids).size, boards.length);
  assert.ok(ids.every((id) => id >= 1 && id < 2 ** 30));
});

test('random and placeholder addresses give way to the radio', () => {
  const wifi = radio('98:da:c4:00:00:02');
  assert.is(
    nodeIdOn({ ...wifi, ...device('eth0', '98:00:00:00:00:01', 1, 'device') }),
    nodeIdOn(wifi),
  );
  assert.is(
    nodeIdOn({ ...wifi, ...device('eth0', '00:03:7f:12:34:56', 0, 'device') }),
    nodeIdOn(wifi),
  );
});

test('agents that share a machine get different node ids', () => {
  const namespace = (mac) => [{ ...MACHINE, ...device('m', mac, 1) }, ['mesh_interface=m']];
  const ids = [
    nodeIdOn(MACHINE),
    nodeIdOn(MACHINE, ['mesh_port=7000']),
    nodeIdOn(...namespace('02:00:00:00:00:01')),
    nodeIdOn(...namespace('02:00:00:00:00:02')),
  ];
  assert.is(new Set(ids).size, ids.length);
});

test('a node id survives a reload, even a random one', () => {
  const files = {};
  const loader = new ConfigLoader(invocation(files));
  const first = loader.load();
  assert.match(first.notes[0], /node id is random/);
  Object.assign(files, radio('98:da:c4:00:00:02'));
  assert.is(loader.load().settings.mesh.nodeId, first.settings.mesh.nodeId);
});

test('the manual lists every option, and its example is valid', () => {
  const manual = readFileSync('docs/admin/configuration.md', 'utf8');
  for (const [type, { options }] of Object.entries(SCHEMA)) {
    const part = manual.split(`## \`config ${type}\``)[1].split('\n## ')[0];
    const listed = [...part.matchAll(/^\| ?`(\w+)`/gm)].map(([, name]) => name);
    assert.equal(listed, Object.keys(options));
  }
  const example = /```\n(config agent.*?)```/s.exec(manual)[1].replace(/<.*>/, KEY);
  assert.is(load(example).settings.mesh.name, 'north');
});

test.run();
