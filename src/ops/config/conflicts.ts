/** Options that are each valid, but not together. */
import { isIpv6 } from '../../host/endpoint.ts';
import type { Section, Sections } from './sections.ts';

export function findConflicts(sections: Sections): string[] {
  const agent = sections.agent[0]!;
  return [...portConflicts(agent), ...meshConflicts(agent), ...repeatedGroups(sections.group)];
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
