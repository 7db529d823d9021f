/** Which routers are in range of each other. */
import type { Random } from '../net/random.ts';
import type { Pair } from './scenario.ts';

/** How many routers are within the radio range of a random one, on average. */
const MEAN_NEIGHBOURS = 4;

/** Rows of `width`, each router linked to those beside, above and below it. */
export function grid(routers: number, width: number): Pair[] {
  const pairs: Pair[] = [];
  for (let id = 1; id <= routers; id++) {
    if (id % width !== 0 && id < routers) pairs.push([id, id + 1]);
    if (id + width <= routers) pairs.push([id, id + width]);
  }
  return pairs;
}

export function line(routers: number): Pair[] {
  return grid(routers, routers);
}

export function ring(routers: number): Pair[] {
  return routers < 3 ? line(routers) : [...line(routers), [1, routers]];
}

/** Routers scattered on a square. Each also reaches the nearest earlier one, so none is cut off. */
export function scattered(routers: number, random: Random): Pair[] {
  const range = Math.sqrt(MEAN_NEIGHBOURS / (Math.PI * routers));
  const places = Array.from({ length: routers }, () => ({
    x: random.fraction(),
    y: random.fraction(),
  }));
  return places.flatMap(({ x, y }, index) => {
    const distances = places.slice(0, index).map((other) => Math.hypot(other.x - x, other.y - y));
    const reach = Math.max(range, Math.min(...distances));
    return distances.flatMap((distance, other): Pair[] =>
      distance <= reach ? [[other + 1, index + 1]] : [],
    );
  });
}

export function linkKey([a, b]: Pair): string {
  return a < b ? `${a}-${b}` : `${b}-${a}`;
}
