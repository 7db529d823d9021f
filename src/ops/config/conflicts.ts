/** Options that are each valid, but not together. */
import { foldName } from '../../access/accounts/roster.ts';
import { isIpv6 } from '../../host/endpoint.ts';
import { mcpttConflicts } from './mcptt.ts';
import type { Section, Sections } from './sections.ts';

export function findConflicts(sections: Sections): string[] {
  const agent = sections.agent[0]!;
  return [
    ...portConflicts(agent),
    ...meshConflicts(agent),
    ...repeatedGroups(sections.group),
    ...userConflicts(sections.user),
    ...sections.trunk.flatMap(trunkConflicts),
    ...mcpttConflicts(sections),
  ];
}

function portConflicts({ options, placeOf }: Section<'agent'>): string[] {
  const uses = [
    { name: 'mesh_port', port: options.mesh_port, note: '' },
    { name: 'sip_port', port: options.sip_port, note: '' },
    { name: 'rtp_port', port: options.rtp_port, note: '' },
    { name: 'rtp_port', port: options.rtp_port + 1, note: ' (RTCP takes the port after it)' },
  ] as const;
  return uses.flatMap((use) => {
    const first = uses.find(({ port }) => port === use.port)!;
    if (first === use) return [];
    const place = placeOf(use.name) ?? placeOf(first.name);
    const pair = `options ${first.name} and ${use.name}${use.note}`;
    return [`${place}: ${pair} both need port ${use.port}; change one of them`];
  });
}

function meshConflicts({ options, placeOf }: Section<'agent'>): string[] {
  const problems: string[] = [];
  if (options.second_key && !options.key) {
    const remedy = "add 'option key', which is the one used to send";
    problems.push(`${placeOf('second_key')}: option second_key is set without a key; ${remedy}`);
  }
  const bound = options.mesh_address;
  if (bound === undefined) return problems;
  const subject = `${placeOf('mesh_address')}: option mesh_address`;
  if (options.mesh_interface.length > 0) {
    const reason = 'a socket on one address hears no multicast hellos';
    problems.push(`${subject} rules out mesh_interface, as ${reason}; remove one of them`);
  }
  const stranger = options.peer.find(({ address }) => isIpv6(address) !== isIpv6(bound));
  if (stranger) {
    const reason = 'one is IPv4 and the other IPv6';
    problems.push(
      `${subject} cannot reach peer ${stranger.address}: ${reason}; remove one of them`,
    );
  }
  return problems;
}

function repeatedGroups(groups: readonly Section<'group'>[]): string[] {
  const firstPlaces = new Map<number, string | undefined>();
  return groups.flatMap(({ options: { number }, placeOf }) => {
    const earlier = firstPlaces.get(number);
    if (earlier === undefined) {
      firstPlaces.set(number, placeOf('number'));
      return [];
    }
    const problem = `option number: group ${number} already has a section, at ${earlier}`;
    return [`${placeOf('number')}: ${problem}; merge the two, or change the number`];
  });
}

/** A phone may give a user's number for its name, so no two users may share either. */
function userConflicts(users: readonly Section<'user'>[]): string[] {
  const problems: string[] = [];
  const owners = new Map<string, Section<'user'>>();
  for (const user of users) {
    const { options, placeOf } = user;
    if (options.priority > 0 && options.password === undefined) {
      const remedy = 'add option password, or anyone could take the name';
      problems.push(
        `${placeOf('priority')}: option priority is above 0 with no password; ${remedy}`,
      );
    }
    for (const option of ['name', 'number'] as const) {
      const value = options[option];
      if (value === undefined) continue;
      const owner = owners.get(foldName(value)) ?? user;
      owners.set(foldName(value), owner);
      if (owner === user) continue;
      const problem = `option ${option}: ${value} already means the user at ${owner.placeOf('name')}`;
      problems.push(`${placeOf(option)}: ${problem}; change one of them`);
    }
  }
  return problems;
}

function trunkConflicts({ options: { sip_port, rtp_port }, placeOf }: Section<'trunk'>): string[] {
  if (rtp_port === undefined || (sip_port !== rtp_port && sip_port !== rtp_port + 1)) return [];
  const pair = 'options sip_port and rtp_port (RTCP takes the port after it)';
  return [`${placeOf('sip_port')}: ${pair} both need port ${sip_port}; change one of them`];
}
