import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { shortestPaths } from '../../../src/mesh/routing/shortest-paths.ts';
import { Topology } from '../../../src/mesh/routing/topology.ts';
import { LinkState } from '../../../src/mesh/wire.ts';

const NODES = [1, 2, 3, 4];
const node = fc.constantFrom(...NODES);
const links = fc.uniqueArray(fc.record({ node, cost: fc.integer({ min: 1, max: 3 }) }), {
  selector: (link) => link.node,
});
/** A router says what its links are, or is forgotten; then somebody wants a tree. */
const step = fc.record({ origin: node, links: fc.option(links), root: node });

function graphFromScratch(said) {
  const costOf = (from, to) => said.get(from)?.find((link) => link.node === to)?.cost;
  const edgesOf = (from) =>
    NODES.filter((to) => costOf(from, to) && costOf(to, from)).map((to) => [
      to,
      Math.max(costOf(from, to), costOf(to, from)),
    ]);
  return new Map(NODES.map((from) => [from, new Map(edgesOf(from))]));
}

test('after any changes, a tree is the one that a graph built from scratch gives', () => {
  const property = fc.property(fc.array(step, { minLength: 20, maxLength: 40 }), (steps) => {
    const topology = new Topology();
    const said = new Map();
    for (const { origin, links, root } of steps) {
      said.set(origin, links);
      const record = links && { stamp: { boot: 1 }, value: LinkState.encode({ links }).finish() };
      topology.update(origin, record ?? undefined);
      const expected = shortestPaths(graphFromScratch(said), root);
      for (const each of NODES) assert.equal(topology.treeFrom(root).get(each), expected.get(each));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test.run();
