// A benchmark returns figures: `{ name, unit, samples, judged, limit }`. `judged` names the
// statistic that must be at most `limit`. A figure without a limit is only reported.

/** By nearest rank, so always one of the samples: of 20, p95 is the second worst. */
export function percentile(samples, percent) {
  const sorted = [...samples].sort((a, b) => a - b);
  return sorted[Math.max(Math.ceil((percent * sorted.length) / 100), 1) - 1];
}

const PERCENTS = { min: 0, median: 50, p95: 95, max: 100 };

/** A trial that failed has no sample, and spoils its figure. */
export function isMet({ samples, judged, limit, failures = 0 }) {
  if (failures > 0 || samples.length === 0) return false;
  return limit === undefined || percentile(samples, PERCENTS[judged]) <= limit;
}

export const TABLE_HEAD = [
  '| Figure | Samples | Min | Median | p95 | Max | Target | Result |',
  '|---|--:|--:|--:|--:|--:|---|---|',
].join('\n');

/** A row of a Markdown table, as docs/benchmarks.md has it. */
export function tableRow(figure) {
  const { name, unit, samples, judged, limit, failures = 0, decimals = 0 } = figure;
  const statistics = Object.values(PERCENTS).map(
    (percent) => percentile(samples, percent)?.toFixed(decimals) ?? '',
  );
  const target = limit === undefined ? '' : `${judged} ≤ ${limit.toFixed(decimals)}`;
  let result = '';
  if (failures > 0) result = `**${failures} failed**`;
  else if (limit !== undefined) result = isMet(figure) ? 'met' : '**missed**';
  return `| ${[`${name} (${unit})`, samples.length, ...statistics, target, result].join(' | ')} |`;
}
