import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createNodeHost } from '../../../src/host/node/node-host.ts';
import { ConfigLoader } from '../../../src/ops/config/config.ts';
import { agentSection } from '../../support/agent-process.ts';
import { fakeSystem } from '../../support/fake-system.ts';
import { SECTION } from '../../support/mcptt-site.ts';

const OPTIONS = {
  group: 12,
  group_uri: 'sip:fire@example.org',
  user_uri: 'sip:gateway@example.org',
  interface: 'lan0',
  address: '239.1.1.12',
};
const OTHER = { group: 14, group_uri: 'sip:medics@example.org' };

const mcptt = (changes = {}) =>
  agentSection({ ...OPTIONS, ...changes }).replace(/^config .*/, 'config mcptt');

function load(...sections) {
  const system = fakeSystem({ f: sections.join('\n') });
  const options = new Map([['config', ['f']]]);
  return new ConfigLoader({ host: createNodeHost(), system, options, operands: [] }).load();
}

test('an mcptt section gets cautious defaults, and each has ports of its own', () => {
  const [first, second] = load(mcptt(), mcptt({ ...OTHER, codec: 'PCMA' })).settings.mcptt;
  assert.equal(first, { ...SECTION, interfaceName: 'lan0' });
  assert.equal([second.mediaPort, second.codec], [8850, 'pcma']);
});

test('devices follow emergency_keys and the group’s queue, unless the section says otherwise', () => {
  const closed = agentSection({ emergency_keys: 'users' });
  const group = 'config group\n option number 12\n option queue 0';
  const { settings } = load(closed, group, mcptt(), mcptt({ ...OTHER, emergencies: 'allow' }));
  assert.equal(
    settings.mcptt.map(({ emergencies, queueLimit }) => [emergencies, queueLimit]),
    [
      [false, 0],
      [true, 8],
    ],
  );
});

test('a codec that the build lacks is a warning', () => {
  assert.match(load(mcptt({ codec: 'amr-wb' })).advice.join(), /no AMR-WB.*AMR_WB=1/);
});

test('each mistake is named, with its line', () => {
  const cases = [
    [[mcptt({ address: '192.0.2.1' })], /^f:6: option address: .* multicast address/],
    [[mcptt({ address: '224.0.0.251' })], /^f:6: option address/],
    [[mcptt({ group_uri: 'fire' })], /^f:3: option group_uri: .* such as sip:fire@/],
    [[mcptt({ max_priority: 256 })], /^f:7: option max_priority/],
    [['config mcptt\n option group 12'], /^f:1: this mcptt has no option group_uri/],
    [[mcptt({ media_port: 16380 })], /^f:7: .* 16380 to 16419, and option rtp_port needs 16384/],
    [[mcptt({ media_port: 8800 })], /call control needs 8809/],
    [[mcptt(), agentSection({ sip_port: 8809 })], /needs port 8809, which option sip_port has/],
    [[mcptt(), mcptt({ interface: 'lan1' })], /group 12 is bridged already by .* f:2/],
    [[mcptt(), mcptt({ group: 14 })], /option group_uri: .* the same one on lan0/],
    [[mcptt(), mcptt({ ...OTHER, media_port: 8849 })], /ports overlap/],
  ];
  for (const [sections, message] of cases) assert.throws(() => load(...sections), message);
});

test.run();
