// A benchmark returns figures: `{ name, unit, samples, judged, limit }`. `judged` names the
// statistic that must be at most `limit`, or at least `atLeast`. With neither, it is only reported.
// A figure is saved as JSON, and may carry more fields for a plot to use.

/** By nearest rank, so always one of the samples: of 20, p95 is the second worst. */
export function percentile(samples, percent) {
  const sorted = [...samples].sort((a, b) => a - b);
  return sorted[Math.max(Math.ceil((percent * sorted.length) / 100), 1) - 1];
}

const PERCENTS = { min: 0, median: 50, p95: 95, max: 100 };

/** `name` is `min`, `median`, `p95` or `max`. */
export function statistic({ samples }, name) {
  if (!(name in PERCENTS)) throw new Error(`there is no statistic '${name}'`);
  return percentile(samples, PERCENTS[name]);
}

/** A trial that failed has no sample, and spoils its figure. */
export function isMet(figure) {
  const { samples, judged, limit, atLeast, failures = 0 } = figure;
  if (failures > 0 || samples.length === 0 || !samples.every(Number.isFinite)) return false;
  if (limit !== undefined && statistic(figure, judged) > limit) return false;
  return atLeast === undefined || statistic(figure, judged) >= atLeast;
}

function targetText({ judged, limit, atLeast, decimals = 0 }) {
  const bounds = Object.entries({ '≥': atLeast, '≤': limit })
    .filter(([, bound]) => bound !== undefined)
    .map(([sign, bound]) => `${judged} ${sign} ${bound.toFixed(decimals)}`);
  return bounds.join(', ');
}

export const TABLE_HEAD = [
  '| Figure | Samples | Min | Median | p95 | Max | Target | Result |',
  '|---|--:|--:|--:|--:|--:|---|---|',
].join('\n');

/** A row of a Markdown table. */
export function tableRow(figure) {
  const { name, unit, samples, failures = 0, decimals = 0 } = figure;
  const statistics = Object.values(PERCENTS).map(
    (percent) => percentile(samples, percent)?.toFixed(decimals) ?? '',
  );
  const target = targetText(figure);
  let result = '';
  if (failures > 0) result = `**${failures} failed**`;
  else if (!isMet(figure)) result = '**missed**';
  else if (target) result = 'met';
  return `| ${[`${name} (${unit})`, samples.length, ...statistics, target, result].join(' | ')} |`;
}
