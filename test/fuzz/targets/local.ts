// What the router itself is given: config, scenarios, system files, netlink, control requests, mDNS.
import { readFileSync } from 'node:fs';
import { findAccount } from '../../../src/host/passwd.ts';
import { HostError } from '../../../src/host/host.ts';
import { readNameService } from '../../../src/host/name-service.ts';
import { dumpStations } from '../../../src/host/router/nl80211.ts';
import { ConfigLoader } from '../../../src/ops/config/config.ts';
import { ConfigError } from '../../../src/ops/config/problem.ts';
import { SCHEMA } from '../../../src/ops/config/schema.ts';
import { ControlServer } from '../../../src/ops/control-server.ts';
import { Responder } from '../../../src/ops/mdns/responder.ts';
import { Network } from '../../../src/sim/net/network.ts';
import { readScenario } from '../../../src/sim/scenario/read-scenario.ts';
import { writeQuestion } from '../../../src/access/trunk/dns-message.ts';
import { makeContext } from '../../support/context.ts';
import { fakeSystem } from '../../support/fake-system.ts';
import { bytesOf, done, ESTABLISHED, FAMILY, kernel } from '../../support/netlink.ts';
import { mutateBytes, mutateText } from '../mutate.ts';

const INPUTS_EACH = 200;
const CONFIG = `config agent 'main'
	option name "hill top" # a comment
	option node_id '7'
	option service_address '10.0.0.1'
	option key '${'ab'.repeat(32)}'
	list peer '[fd00::2]:6698'
config group
	option number '12'
	option label 'It'\\''s Zoë'
config user
	option name 'unit1'
	option password 'secret'
	option priority '5'
config trunk
	option registrar 'provider.example:5060'
	option user '5550100'
	option password 'secret'
	option pin '47114711'
`;
const OPTION_LINES = Object.values(SCHEMA).flatMap(({ options }) =>
  Object.keys(options).flatMap((name) => [`option ${name} 1`, `list ${name} 10.0.0.0/8`]),
);
const SCENARIOS = ['paper', 'roaming'].map((name) =>
  readFileSync(`scenarios/${name}.scenario`, 'utf8'),
);
const SYSTEM_FILES = {
  '/etc/hosts': '127.0.0.1 localhost # here\nfd00::1\tprovider.example p\n',
  '/etc/resolv.conf': 'search lan\nnameserver 127.0.0.1\nnameserver fe80::1%eth0\n',
  '/etc/passwd': 'root:x:0:0:root:/root:/bin/ash\nmeshptt:x:453:453::/var:/bin/false\n',
};
const MDNS_TYPES = ['A', 'PTR', 'SRV', 'ANY'];
const MDNS_NAMES = ['ptt.local', '_sip._udp.local', 'meshptt._sip._udp.local'];

function refusing(Refusal, read) {
  try {
    read();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
}

/** Each takes one damaged input. */
export const READERS = {
  config(random, { host }) {
    const text = Buffer.from(mutateText(random, CONFIG, OPTION_LINES));
    const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
    const file = random.chance(0.8) ? text : random.pick([utf16, mutateBytes(random, utf16)]);
    const options = new Map([['config', ['file']]]);
    const loader = new ConfigLoader({ host, system: fakeSystem({ file }), options });
    refusing(ConfigError, () => loader.load());
  },
  scenario(random) {
    const text = mutateText(random, random.pick(SCENARIOS), SCENARIOS.join('').split('\n'));
    refusing(ConfigError, () => readScenario('file', String(Buffer.from(text))));
  },
  'hosts, resolv.conf and passwd'(random, { host }) {
    const readFile = (path) => mutateText(random, SYSTEM_FILES[path]);
    readNameService(readFile, host.endpoint);
    refusing(HostError, () => findAccount(readFile, 'meshptt'));
  },
  nl80211(random) {
    const littleEndian = random.chance(0.5);
    const answers = [FAMILY, `${ESTABLISHED} ${ESTABLISHED}`, done('00000000')]
      .map((text) => bytesOf(text, littleEndian))
      .map((bytes) => (random.chance(0.5) ? mutateBytes(random, bytes) : bytes));
    refusing(HostError, () => dumpStations(kernel(littleEndian, answers), 5));
  },
  control(random, { server }) {
    const events = server.accept({ backlogBytes: 0, write() {}, end() {}, abort() {} });
    const request = mutateText(random, '{"command":"status","all":true}\n', ['null', '[]', '7']);
    const cut = random.between(0, request.length);
    events.onData(request.subarray(0, cut));
    events.onData(request.subarray(cut));
    events.onClose();
  },
  mdns(random, { host, responder }) {
    const question = { id: 1, name: random.pick(MDNS_NAMES), type: random.pick(MDNS_TYPES) };
    const from = host.endpoint('10.0.0.2', random.pick([5353, 40000]));
    responder.receive(mutateBytes(random, writeQuestion(question)), from);
  },
};

export function round(random, readers = Object.values(READERS)) {
  const network = new Network(1);
  const context = makeContext(network.addRouter().boot());
  const server = new ControlServer(context, new Map([['status', { answer: () => ({}) }]]));
  const responder = new Responder(context, { send() {} }, '10.0.0.1', 5060);
  for (let input = 0; input < INPUTS_EACH; input++) {
    for (const read of readers) read(random, { host: context.host, server, responder });
    network.clock.run(50);
  }
  return INPUTS_EACH * readers.length;
}
