import type { Tree } from '../../mesh/routing/shortest-paths.ts';

/** A move costs messages and a pause, so the new place must be this much cheaper. */
const WORTHWHILE_RATIO = 0.8;

/**
 * The router with the least summed cost to the members whose trees are given, if it is enough of
 * an improvement on `current`. It need not be a member itself.
 */
export function migrationTarget(memberTrees: readonly Tree[], current: number): number | undefined {
  const costAt = (node: number): number =>
    memberTrees.reduce((sum, tree) => sum + (tree.get(node)?.cost ?? Infinity), 0);

  let best: number | undefined;
  let bestCost = costAt(current) * WORTHWHILE_RATIO;
  for (const node of [...(memberTrees[0]?.keys() ?? [])].sort((a, b) => a - b)) {
    const cost = costAt(node);
    if (cost < bestCost) [best, bestCost] = [node, cost];
  }
  return best;
}
