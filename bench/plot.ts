// Plots for the docs. A plot is `{ height, commands }` for gnuplot, and `draw` makes it an SVG.
import { execFileSync } from 'node:child_process';
import { percentile, statistic } from './figure.ts';

const WIDTH = 820;
/** Okabe and Ito's colours, which colour-blind readers can tell apart. */
const COLOURS = ['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9', '#000000'];
const TARGET_COLOUR = '#d55e00';

const quoted = (text) => `'${String(text).replaceAll("'", "''")}'`;
const colour = (index) => `linecolor rgb '${COLOURS[index % COLOURS.length]}'`;
const table = (name, rows) => [`$${name} << END`, ...rows.map((row) => row.join(' ')), 'END'];

export function draw({ height, commands }) {
  const script = [
    'set encoding utf8',
    `set terminal svg size ${WIDTH},${height} font 'sans-serif,13' noenhanced background 'white'`,
    "set border 3 linecolor rgb '#555555'",
    'set tics nomirror out scale 0.5',
    "set style line 100 linecolor rgb '#dddddd'",
    'set key below Left reverse samplen 2 width 1 height 1',
    ...commands,
  ];
  return execFileSync('gnuplot', { input: `${script.join('\n')}\n`, encoding: 'utf8' });
}

/** A row for each figure: its median, its range and its target. `axis` names their one unit. */
export function rangePlot({ title, axis, figures }) {
  const rows = figures.filter(({ samples }) => samples.length > 0);
  const ranges = rows.map((figure, row) => [
    row,
    ...['median', 'min', 'max'].map((name) => statistic(figure, name)),
  ]);
  const targets = rows.flatMap(({ limit, atLeast }, row) =>
    (limit ?? atLeast) === undefined ? [] : [[row, limit ?? atLeast]],
  );
  const layers = [
    `$ranges using 3:1:($4-$3):(0) with vectors nohead linewidth 3 ${colour(4)} title 'Least to most'`,
    `$ranges using 2:1 with points pointtype 7 pointsize 0.8 ${colour(0)} title 'Median'`,
  ];
  if (targets.length > 0) {
    const style = `nohead linewidth 2.5 linecolor rgb '${TARGET_COLOUR}'`;
    layers.push(`$targets using 2:($1-0.3):(0):(0.6) with vectors ${style} title 'Target'`);
  }
  const most = Math.max(...ranges.map((range) => range[3]), ...targets.map((target) => target[1]));
  const commands = [
    ...table('ranges', ranges),
    ...table('targets', targets),
    `set title ${quoted(title)}`,
    `set xlabel ${quoted(axis)}`,
    `set xrange [0:${most * 1.05 || 1}]`,
    `set yrange [${rows.length - 0.4}:-0.6]`,
    `set ytics scale 0 (${rows.map(({ name }, row) => `${quoted(name)} ${row}`).join(', ')})`,
    'set grid xtics linestyle 100',
    `plot ${layers.join(', ')}`,
  ];
  return { height: 170 + 28 * rows.length, commands };
}

/**
 * `lines` are `{ name, points }`. A point is `[x, y]`, or `[x, y, least, most]` for error bars.
 * `target` is a value of y to mark.
 */
export function linePlot({ title, xAxis, yAxis, lines, target }) {
  const layers = lines.map(({ name, points }, index) => {
    const style = points[0].length > 2 ? 'yerrorlines pointtype 7 pointsize 0.6' : 'lines';
    return `$line${index} with ${style} linewidth 2 ${colour(index)} title ${quoted(name)}`;
  });
  if (target !== undefined) {
    layers.push(`${target} dashtype 2 linewidth 2 linecolor rgb '${TARGET_COLOUR}' title 'Target'`);
  }
  const heights = lines.flatMap(({ points }) => points.flatMap((point) => point.slice(1)));
  const commands = [
    ...lines.flatMap(({ points }, index) => table(`line${index}`, points)),
    `set title ${quoted(title)}`,
    `set xlabel ${quoted(xAxis)}`,
    `set ylabel ${quoted(yAxis)}`,
    `set yrange [0:${Math.max(...heights, target ?? 0) * 1.08 || 1}]`,
    'set grid ytics linestyle 100',
    `plot ${layers.join(', ')}`,
  ];
  return { height: 400, commands };
}

/** One figure's samples, from the least to the most, and its limit. */
export function percentilePlot({ title, axis, figure: { samples, limit } }) {
  const points = Array.from({ length: 101 }, (_, share) => [share, percentile(samples, share)]);
  const lines = [{ name: `${samples.length} samples`, points }];
  return linePlot({ title, xAxis: 'Percentile', yAxis: axis, lines, target: limit });
}
