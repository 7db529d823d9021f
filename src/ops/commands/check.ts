import { plainEndpoint } from '../../host/endpoint.ts';
import { rulesFor } from '../../talk/settings.ts';
import { EXIT_USAGE, type Command } from '../command.ts';
import { CONFIG_LIMIT_BYTES, ConfigLoader, NO_WAY_TO_MESH, type Config } from '../config/config.ts';
import { ConfigError } from '../config/problem.ts';
import type { Settings } from '../settings.ts';
import { read } from '../sysfs.ts';
import { columns, harmless } from '../text.ts';
import { SERVICE_SCRIPT } from './doctor.ts';

const PROBLEMS_SHOWN = 20;

function accessSummary({ phone: { accounts }, trunk, mcptt = [] }: Settings): string[][] {
  const rows: string[][] = [];
  if (accounts && (accounts.users.length > 0 || accounts.requireAuth)) {
    const { users, requireAuth } = accounts;
    const guarded = users.filter(({ password }) => password !== undefined).length;
    const others = requireAuth ? 'nobody else gets in' : 'guests get in too';
    rows.push(['users', `${users.length}, ${guarded} with a password; ${others}`]);
  }
  if (trunk) {
    rows.push([
      'trunk',
      `${trunk.user} at ${trunk.registrar.host}, up to ${trunk.callLimit} calls`,
    ]);
  }
  for (const gateway of mcptt) {
    const link = `${gateway.groupUri} at ${gateway.address} on ${gateway.interfaceName}`;
    const emergencies = `emergencies ${gateway.emergencies ? 'allowed' : 'ignored'}`;
    const trust = `priority up to ${gateway.maxPriority}, ${emergencies}`;
    rows.push(['mcptt', `group ${gateway.group} is ${link}, ${gateway.codec}; ${trust}`]);
  }
  return rows;
}

/** What the agent would run with, so that a config that is valid but wrong shows too. */
function summary({ settings, groupLabels, controlSocket }: Config, served: boolean): string[][] {
  const { mesh, talk, phone } = settings;
  const peers = mesh.peers.map(({ address, port }) => plainEndpoint(address, port).key);
  const protection = mesh.encrypt ? 'encrypted' : 'not encrypted';
  const trust = ['no key', protection, `${protection}, second key accepted`][mesh.keys.length];
  const service = plainEndpoint(phone.serviceAddress, phone.sipPort).key;
  const rules = (group: number): string => {
    const { maxTalkMs, queueLimit } = rulesFor(talk, group);
    return `max_talk ${maxTalkMs / 1000} s, queue ${queueLimit}`;
  };
  const groups = [...talk.groupRules.keys()].map((group) => {
    const label = groupLabels.get(group);
    return [`group ${group}`, label ? `${label}: ${rules(group)}` : rules(group)];
  });
  return [
    ['router', `${mesh.name} (node ${mesh.nodeId})`],
    ['mesh', `port ${mesh.port} on ${mesh.address ?? 'every address'}, ${trust}`],
    [
      'interfaces',
      mesh.interfaces.join(', ') ||
        (served && !mesh.address ? 'those that the service finds' : 'none'),
    ],
    ['peers', peers.join(', ') || 'none'],
    ['phones', `sip:ptt@${service}, RTP port ${phone.rtpPort}, floor key ${phone.floorKey}`],
    ...accessSummary(settings),
    ['talk', `${rules(0)}, silence_release ${talk.silenceReleaseMs / 1000} s`],
    ...groups,
    ['control', controlSocket],
  ];
}

export const checkCommand: Command = {
  name: 'check',
  summary: 'Check the config, and show what the agent would run with',
  options: [],
  run(invocation) {
    const { system, options } = invocation;
    const served =
      !options.has('config') && read(system, SERVICE_SCRIPT, CONFIG_LIMIT_BYTES) !== '';
    const complain = (line: string): void => system.printError(`${harmless(line)}\n`);
    try {
      const config = new ConfigLoader(invocation).load();
      const verdict = config.file ? `${config.file} is valid` : 'No config file: built-in defaults';
      system.print(`${[harmless(verdict), ...columns(summary(config, served))].join('\n')}\n`);
      // Given a key, the advice is to list an interface, which would stop the service finding them.
      const findsInterfaces = served && config.settings.mesh.keys.length > 0;
      const advice = config.advice.filter((line) => !findsInterfaces || line !== NO_WAY_TO_MESH);
      for (const warning of [...config.notes, ...advice]) complain(`warning: ${warning}`);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      error.problems.slice(0, PROBLEMS_SHOWN).forEach(complain);
      const unshown = error.problems.length - PROBLEMS_SHOWN;
      if (unshown > 0) complain(`and ${unshown} more`);
      system.exit(EXIT_USAGE);
    }
  },
};
