/** The `mcptt` sections: as settings, and what they may not have in common. */
import { MEDIA_PORTS, type McpttSettings } from '../../access/mcptt/settings.ts';
import type { Host } from '../../host/host.ts';
import { QUEUE_LIMIT } from '../../mcptt/limits.ts';
import { CONTROL_PORT } from '../../mcptt/link.ts';
import type { Section, Sections } from './sections.ts';

const FIRST_MEDIA_PORT = 8810;

/** Sections share their interface's address, so each has ports of its own. */
function mediaPortOf({ options }: Section<'mcptt'>, index: number): number {
  return options.media_port ?? FIRST_MEDIA_PORT + index * MEDIA_PORTS;
}

export function toMcpttSettings(sections: Sections): McpttSettings[] {
  // Devices give no password, so they are held to the same rule as phones that give none.
  const byDefault = sections.agent[0]!.options.emergency_keys === 'all' ? 'allow' : 'ignore';
  return sections.mcptt.map((section, index) => {
    const { options } = section;
    const rules = sections.group.find((group) => group.options.number === options.group);
    return {
      group: options.group,
      groupUri: options.group_uri,
      userUri: options.user_uri,
      interfaceName: options.interface,
      address: options.address,
      mediaPort: mediaPortOf(section, index),
      codec: options.codec,
      queueLimit: Math.min(rules?.options.queue ?? QUEUE_LIMIT, QUEUE_LIMIT),
      maxPriority: options.max_priority,
      emergencies: (options.emergencies ?? byDefault) === 'allow',
      decimalIeis: options.iei === 'decimal',
    };
  });
}

export function mcpttAdvice(host: Host, { mcptt }: Sections): string[] {
  const lacking = mcptt.filter(({ options }) => options.codec.startsWith('amr-wb') && !host.amrWb);
  return lacking.map(({ placeOf }) => {
    const problem = 'this build has no AMR-WB, so the calls that it starts use PCMU';
    return `${placeOf('codec')}: ${problem}; use a router executable built with AMR_WB=1`;
  });
}

export function mcpttConflicts({ agent, mcptt }: Sections): string[] {
  return mcptt.flatMap((section, index) => [
    ...portConflicts(agent[0]!, section, mediaPortOf(section, index)),
    ...mcptt.slice(0, index).flatMap((earlier, earlierIndex) => {
      const portsApart = Math.abs(mediaPortOf(section, index) - mediaPortOf(earlier, earlierIndex));
      return pairConflicts(earlier, section, portsApart);
    }),
  ]);
}

function portConflicts(
  agent: Section<'agent'>,
  section: Section<'mcptt'>,
  first: number,
): string[] {
  const { mesh_port, sip_port, rtp_port } = agent.options;
  const last = first + MEDIA_PORTS - 1;
  const place = section.placeOf('media_port') ?? section.placeOf('group');
  const agentPorts = [
    ['option mesh_port', mesh_port],
    ['option sip_port', sip_port],
    ['option rtp_port', rtp_port],
    ['RTCP', rtp_port + 1],
  ] as const;
  const taken = agentPorts.find(([, port]) => port === CONTROL_PORT);
  if (taken) {
    return [`${place}: MCPTT needs port ${CONTROL_PORT}, which ${taken[0]} has; change that one`];
  }
  const uses = [...agentPorts, ['MCPTT call control', CONTROL_PORT] as const];
  const clash = uses.find(([, port]) => port >= first && port <= last);
  if (!clash) return [];
  const problem = `option media_port takes ports ${first} to ${last}, and ${clash[0]} needs ${clash[1]}`;
  return [`${place}: ${problem}; choose another media_port`];
}

function pairConflicts(
  earlier: Section<'mcptt'>,
  { options, placeOf }: Section<'mcptt'>,
  portsApart: number,
): string[] {
  const other = `the mcptt section at ${earlier.placeOf('group')}`;
  if (options.group === earlier.options.group) {
    const problem = `option group: group ${options.group} is bridged already by ${other}`;
    return [`${placeOf('group')}: ${problem}; remove one, or move it to another router`];
  }
  const sameLink = options.interface === earlier.options.interface;
  if (sameLink && options.group_uri === earlier.options.group_uri) {
    const problem = `option group_uri: ${other} has the same one on ${options.interface}`;
    return [`${placeOf('group_uri')}: ${problem}; remove one of them`];
  }
  if (portsApart >= MEDIA_PORTS) return [];
  const problem = `option media_port: its ${MEDIA_PORTS} ports overlap those of ${other}`;
  return [`${placeOf('media_port') ?? placeOf('group')}: ${problem}; set them further apart`];
}
