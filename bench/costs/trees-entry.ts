// Rebuilds trees with the agent's own code, in a grid. Usage: trees ROUTERS WIDTH REBUILDS
import { createRouterSystem } from '../../src/host/router/router-system.ts';
import { childrenTowards } from '../../src/mesh/routing/shortest-paths.ts';
import { Topology } from '../../src/mesh/routing/topology.ts';
import { LinkState } from '../../src/mesh/wire.ts';

const system = createRouterSystem();
const [routers, width, rebuilds] = system.args.map(Number);
const nodes = Array.from({ length: routers }, (_, place) => place + 1);

function recordOf(node, leastCost) {
  const column = (node - 1) % width;
  const beside = [column > 0 && node - 1, column < width - 1 && node + 1];
  const links = [...beside, node - width, node + width]
    .filter((other) => other >= 1 && other <= routers)
    .map((other) => ({ node: other, cost: leastCost + ((node * other) % 64) }));
  return { stamp: { boot: 1 }, value: LinkState.encode({ name: `r${node}`, links }).finish() };
}

const topology = new Topology();
for (const node of nodes) topology.update(node, recordOf(node, 256));
const changes = nodes.map((node) => recordOf(node, 400));

// Each time, one router's links have become dearer.
for (let place = 0; place < rebuilds; place++) {
  topology.update(nodes[place], changes[place]);
  const tree = topology.treeFrom(nodes[place]);
  if (tree.size !== routers) system.exit(1);
  childrenTowards(tree, width + 2, nodes);
}
