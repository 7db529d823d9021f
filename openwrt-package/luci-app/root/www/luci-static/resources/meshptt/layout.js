'use strict';
'require baseclass';

// Places routers so that their distance on the page follows their distance in hops, by stress
// majorization (Gansner, Koren and North, 2004). One mesh always gives one picture.

/** Pairs of routers looked at in all, which bounds the time that a large mesh takes. */
const EFFORT = 4e6;
const ROUND_LIMIT = 300;
const GOLDEN_ANGLE = 2.39996;

function hopsFrom(start, neighbours) {
  const hops = neighbours.map(() => neighbours.length);
  hops[start] = 0;
  const queue = [start];
  for (const at of queue) {
    for (const next of neighbours[at]) {
      if (hops[next] <= hops[at] + 1) continue;
      hops[next] = hops[at] + 1;
      queue.push(next);
    }
  }
  return hops;
}

function indexOfLargest(values) {
  return values.indexOf(Math.max(...values));
}

/** Measured from routers at the edges, which leaves few crossings to undo. */
function firstGuess(hops) {
  const west = hops[indexOfLargest(hops[0])];
  const east = hops[indexOfLargest(west)];
  const north = hops[indexOfLargest(west.map((each, at) => Math.min(each, east[at])))];
  return hops.map((_row, at) => ({
    x: (west[at] - east[at]) / 2 + 0.3 * Math.cos(at * GOLDEN_ANGLE),
    y: north[at] / 2 + 0.3 * Math.sin(at * GOLDEN_ANGLE),
  }));
}

function relax(points, hops) {
  points.forEach((point, at) => {
    const sum = { x: 0, y: 0, weight: 0 };
    points.forEach((other, otherAt) => {
      const wanted = hops[at][otherAt];
      if (wanted === 0) return;
      const stretch = wanted / (Math.hypot(point.x - other.x, point.y - other.y) || 1);
      const weight = 1 / wanted ** 2;
      sum.x += weight * (other.x + stretch * (point.x - other.x));
      sum.y += weight * (other.y + stretch * (point.y - other.y));
      sum.weight += weight;
    });
    if (sum.weight > 0) Object.assign(point, { x: sum.x / sum.weight, y: sum.y / sum.weight });
  });
}

/** Centres the points, and turns them so that their long side lies along x. */
function level(points) {
  const mean = (measure) => points.reduce((sum, each) => sum + measure(each), 0) / points.length;
  const [middleX, middleY] = [mean(({ x }) => x), mean(({ y }) => y)];
  const skew = mean(({ x, y }) => 2 * (x - middleX) * (y - middleY));
  const angle =
    Math.atan2(
      skew,
      mean(({ x, y }) => (x - middleX) ** 2 - (y - middleY) ** 2),
    ) / 2;
  return points.map(({ x, y }) => ({
    x: (x - middleX) * Math.cos(angle) + (y - middleY) * Math.sin(angle),
    y: (y - middleY) * Math.cos(angle) - (x - middleX) * Math.sin(angle),
  }));
}

return baseclass.extend({
  /** Returns `{ x, y }` for each id, in hops. */
  place(ids, links) {
    const indexOf = new Map(ids.map((id, at) => [id, at]));
    const neighbours = ids.map(() => []);
    for (const { from, to } of links) {
      neighbours[indexOf.get(from)].push(indexOf.get(to));
      neighbours[indexOf.get(to)].push(indexOf.get(from));
    }
    const hops = ids.map((_id, at) => hopsFrom(at, neighbours));
    const points = firstGuess(hops);
    const rounds = Math.min(ROUND_LIMIT, EFFORT / ids.length ** 2);
    for (let round = 0; round < rounds; round++) relax(points, hops);
    return level(points);
  },
});
