import type { Counters } from '../common/counters.ts';
import type { Mesh } from '../mesh/mesh.ts';
import type { Talk } from '../talk/talk.ts';
import type { GroupStatus, NodeStatus, PhoneStatus, Status } from './status.ts';

/** The mesh as this router sees it. */
export function gatherStatus(
  mesh: Mesh,
  talk: Talk,
  warnings: string[],
  counters: Counters,
): Status {
  const named = (id: number): NodeStatus => ({ id, name: mesh.router(id)?.name ?? '' });
  return {
    node: named(mesh.id),
    neighbours: mesh.neighbours().map(({ id, cost, address }) => ({ ...named(id), cost, address })),
    nodes: mesh.nodes().map(named),
    phones: gatherPhones(mesh, talk),
    groups: gatherGroups(talk),
    alerts: [],
    warnings,
    counters: counters.snapshot(),
  };
}

function gatherPhones(mesh: Mesh, talk: Talk): PhoneStatus[] {
  return talk.directory
    .all()
    .filter(({ node }) => mesh.isReachable(node))
    .map(({ node, listing }) => ({ user: listing.user, node, group: listing.group || null }))
    .sort((a, b) => a.node - b.node || Number(a.user > b.user) - Number(a.user < b.user));
}

function gatherGroups(talk: Talk): GroupStatus[] {
  const userOf = (participant: number): string | undefined =>
    talk.directory.get(participant)?.listing.user;
  return talk.floors.report().map(({ group, controller, talker, queue }) => ({
    number: group,
    controller: controller || null,
    status: 'normal',
    talker: userOf(talker) ?? null,
    queue: queue.flatMap((participant) => userOf(participant) ?? []),
  }));
}
