/** `meshptt status` for people. */
import type { McpttStatus } from '../access/mcptt/status.ts';
import type { TrunkStatus } from '../access/trunk/status.ts';
import type { Status } from './status.ts';
import { columns, counted, harmless } from './text.ts';

function table(title: string, header: string[], rows: string[][]): string[] {
  if (rows.length === 0) return ['', `${title}: none`];
  return ['', title, ...columns([header, ...rows])];
}

function trunkLine(trunk: TrunkStatus, router: (id: number) => string): string {
  const { account, state, holder, calls } = trunk;
  const elsewhere = state === 'standby' && holder !== null ? `, held by ${router(holder)}` : '';
  return harmless(`Trunk ${account}: ${state}${elsewhere}, ${counted(calls, 'call')}`);
}

function mcpttLine(gateway: McpttStatus, router: (id: number) => string): string {
  const { state, bridged_by, call, unsupported, private_calls } = gateway;
  const parts: string[] = [state];
  if (state === 'standby' && bridged_by !== null) parts.push(`bridged by ${router(bridged_by)}`);
  if (call) {
    const status = call.status === 'normal' ? '' : `${call.status} `;
    parts.push(`${status}${call.kind} call in ${call.codec}`);
    if (call.talker !== null) parts.push(`${call.talker || 'a device'} talks`);
  }
  if (unsupported) parts.push(`cannot join a call in ${unsupported.codec}`);
  else if (!call) parts.push('no call');
  if (private_calls > 0) parts.push(counted(private_calls, 'private call'));
  const subject = `MCPTT ${gateway.group_uri} on ${gateway.interface}, group ${gateway.group}`;
  return harmless(`${subject}: ${parts.join(', ')}`);
}

export function statusText(status: Status): string {
  const { node, nodes, neighbours, phones, online, groups, alerts, warnings, counters } = status;
  const names = new Map(nodes.map(({ id, name }) => [id, name]));
  const nameCounts = new Map<string, number>();
  for (const { name } of nodes) nameCounts.set(name, (nameCounts.get(name) ?? 0) + 1);

  // Routers that nobody has named are all called OpenWrt.
  const router = (id: number | null): string => {
    if (id === null) return '-';
    const name = names.get(id);
    if (!name) return `node ${id}`;
    return nameCounts.get(name) === 1 ? name : `${name} (${id})`;
  };
  const links = new Map(neighbours.map((neighbour) => [neighbour.id, neighbour]));
  const link = (id: number): string => {
    const neighbour = links.get(id);
    if (neighbour) return `neighbour at ${neighbour.address}, cost ${neighbour.cost}`;
    return id === node.id ? 'this router' : 'through others';
  };
  // A new neighbour is listed a moment before it counts as reachable.
  const routers = [...nodes, ...neighbours.filter(({ id }) => !names.has(id))];

  const totals = `${counted(nodes.length, 'router')}, ${counted(phones.length, 'phone')}`;
  const lines = [
    harmless(`${node.name} (node ${node.id}): ${totals}`),
    ...alerts.map((alert) => harmless(`ALERT: ${alert.user} at ${router(alert.node)}`)),
    ...warnings.map((warning) => harmless(`Warning: ${warning}`)),
    ...(status.trunk ? [trunkLine(status.trunk, router)] : []),
    ...(status.mcptt ?? []).map((gateway) => mcpttLine(gateway, router)),
    ...table(
      'Routers',
      ['NAME', 'NODE', 'LINK'],
      routers.map(({ id, name }) => [name || '-', String(id), link(id)]),
    ),
    ...table(
      'Groups',
      ['GROUP', 'STATUS', 'CONTROLLER', 'TALKER', 'QUEUE'],
      groups.map((group) => [
        `${group.number} ${group.label ?? group.kind ?? ''}`.trimEnd(),
        group.status,
        router(group.controller),
        group.talker ?? '-',
        group.queue.join(', ') || '-',
      ]),
    ),
    ...table(
      'Phones',
      ['USER', 'GROUP', 'ROUTER'],
      phones.map((phone) => [phone.user, String(phone.group ?? '-'), router(phone.node)]),
    ),
    '',
    harmless(`Online: ${online.join(', ') || 'nobody'}`),
    ...table(
      'Counters',
      ['NAME', 'COUNT'],
      Object.entries(counters).map(([name, count]) => [name, String(count)]),
    ),
  ];
  return `${lines.join('\n')}\n`;
}
