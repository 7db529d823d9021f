import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { childrenTowards, shortestPaths } from '../../../src/mesh/routing/shortest-paths.ts';

const node = fc.integer({ min: 1, max: 14 });
// Few distinct costs, so that ties are common.
const link = fc.tuple(node, node, fc.constantFrom(256, 256, 512, 700));
const scenario = fc.record({
  links: fc.array(link, { maxLength: 40, size: 'max' }),
  root: node,
  members: fc.uniqueArray(node),
});

function graphOf(links) {
  const graph = new Map();
  for (const [a, b, cost] of links.filter(([a, b]) => a !== b)) {
    graph.set(a, (graph.get(a) ?? new Map()).set(b, cost));
    graph.set(b, (graph.get(b) ?? new Map()).set(a, cost));
  }
  return graph;
}

/** Relaxes every link until nothing changes, then picks each router's lowest possible parent. */
function slowParents(graph, root) {
  const costs = new Map([[root, 0]]);
  const costOf = (router) => costs.get(router) ?? Infinity;
  for (let round = 0; round < graph.size; round++) {
    for (const [from, links] of graph) {
      for (const [to, cost] of links) {
        if (costOf(from) + cost < costOf(to)) costs.set(to, costOf(from) + cost);
      }
    }
  }
  const parents = new Map();
  for (const router of [...costs.keys()].filter((each) => each !== root)) {
    const before = [...graph.get(router)].filter(
      ([from, cost]) => costOf(from) + cost === costOf(router),
    );
    parents.set(router, Math.min(...before.map(([from]) => from)));
  }
  return parents;
}

/** Cuts off leaves that are not members, until there are none. */
function slowPrunedEdges(parents, members) {
  const kept = new Map(parents);
  const isBareLeaf = (router) => !members.includes(router) && ![...kept.values()].includes(router);
  for (let leaf; (leaf = [...kept.keys()].find(isBareLeaf));) kept.delete(leaf);
  return [...kept].map(([child, parent]) => `${parent}>${child}`).sort();
}

test('the branches that all routers pick add up to the slow, obvious pruned tree', () => {
  fc.assert(
    fc.property(scenario, ({ links, root, members }) => {
      const graph = graphOf(links);
      const edges = [...graph.keys()].flatMap((router, index) => {
        // Each router learnt the graph in its own order.
        const entries = [...graph];
        const view = new Map(
          [...entries.slice(index), ...entries.slice(0, index)].map(([from, edges]) => [
            from,
            new Map(index % 2 ? [...edges].reverse() : edges),
          ]),
        );
        const children = childrenTowards(shortestPaths(view, root), router, members);
        return children.map((child) => `${router}>${child}`);
      });
      assert.equal(edges.sort(), slowPrunedEdges(slowParents(graph, root), members));
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test.run();
