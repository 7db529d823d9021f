import { Heap } from '../../common/heap.ts';

/** For each router, the cost to each of its neighbours. Costs are positive integers. */
export type Graph = ReadonlyMap<number, ReadonlyMap<number, number>>;

export interface PathEnd {
  readonly node: number;
  readonly cost: number;
  /** The router before it on the path; 0 for the root. */
  readonly parent: number;
}

/** A shortest-path tree, by router. It holds only those that the root can reach. */
export type Tree = ReadonlyMap<number, PathEnd>;

/** Dijkstra's algorithm. Among equal paths the lowest parent wins, so all routers agree. */
export function shortestPaths(graph: Graph, root: number): Tree {
  const tree = new Map<number, PathEnd>();
  const frontier = new Heap<PathEnd>(
    (a, b) => a.cost < b.cost || (a.cost === b.cost && a.parent < b.parent),
  );
  frontier.push({ node: root, cost: 0, parent: 0 });
  for (let end = frontier.pop(); end !== undefined; end = frontier.pop()) {
    if (tree.has(end.node)) continue;
    tree.set(end.node, end);
    for (const [node, cost] of graph.get(end.node) ?? []) {
      if (!tree.has(node)) frontier.push({ node, cost: end.cost + cost, parent: end.node });
    }
  }
  return tree;
}

/** The children of `router` that lead to any of `members`: the tree, pruned, as seen from there. */
export function childrenTowards(tree: Tree, router: number, members: Iterable<number>): number[] {
  const children: number[] = [];
  const visited = new Set<number>();
  for (const member of members) {
    for (let end = tree.get(member); end && !visited.has(end.node); end = tree.get(end.parent)) {
      visited.add(end.node);
      if (end.parent === router) children.push(end.node);
    }
  }
  return children;
}
