/** One HTML page, with no script and nothing to fetch, of who held the floor where. */
import { harmless } from '../../ops/text.ts';
import type { SimRouter } from '../world/sim-router.ts';
import { SPAN_LIMIT, type History, type Span } from './history.ts';
import { figures, headline, seconds, resultRows, type RunOutcome } from './summary.ts';

const LABEL_WIDTH = 140;
const RIGHT_MARGIN = 24;
const AXIS_HEIGHT = 44;
const ROW_HEIGHT = 18;
const GROUP_GAP = 8;
const CHARACTER_WIDTH = 6;
const TICK_SPACING = 70;
/** A long run gets a wider chart, which scrolls, so that its turns stay visible. */
const PLOT_WIDTH = { least: 1060, perSecond: 6, most: 30_000 };

const STYLE = `
:root { color-scheme: light dark; --page: #fff; --ink: #1b1f24; --faint: #57606a; --band: #f1f3f5;
  --talk: #1f62c4; --on-talk: #fff; --wait: #b9cdec; --control: #c25e00; --down: #c9cdd2; --bad: #c4162a; }
@media (prefers-color-scheme: dark) { :root { --page: #14171c; --ink: #e6e9ee; --faint: #a0a8b3;
  --band: #1e232b; --talk: #7db1ff; --on-talk: #0b1220; --wait: #35496b; --control: #ffa64d;
  --down: #4a4f57; --bad: #ff7b86; } }
body { margin: 24px; background: var(--page); color: var(--ink); font: 14px/1.45 system-ui, sans-serif; }
h1 { font-size: 20px; margin: 0; } h2 { font-size: 16px; margin: 24px 0 6px; }
h1, td, li { overflow-wrap: anywhere; } p { margin: 6px 0; }
th { text-align: left; vertical-align: top; padding-right: 16px; white-space: pre; }
.chart { overflow-x: auto; } svg text { fill: var(--faint); font-size: 11px; }
svg .group { fill: var(--ink); font-weight: 600; } .middle { text-anchor: middle; }
svg .name { fill: var(--on-talk); font-size: 10px; pointer-events: none; }
.band { fill: var(--band); } .talking { fill: var(--talk); background: var(--talk); }
.queued { fill: var(--wait); background: var(--wait); } .down { fill: var(--down); background: var(--down); }
.controller { fill: var(--control); background: var(--control); }
.action line { stroke: var(--ink); stroke-dasharray: 3 3; } .action circle { fill: var(--ink); }
svg .action text { fill: var(--page); font-weight: 600; }
.breach line { stroke: var(--bad); } .breach circle { fill: var(--bad); } .BROKEN { color: var(--bad); }
.key span { white-space: nowrap; margin-right: 16px; }
.key i { display: inline-block; width: 22px; height: 10px; margin-right: 6px; } .key .controller { height: 3px; }
`;

/** In the order of drawing, with each one's place within its row. */
const SHAPES = {
  down: { top: 1, height: 16, meaning: 'router down' },
  queued: { top: 5, height: 6, meaning: 'waits in the queue' },
  talking: { top: 2, height: 12, meaning: 'has the floor' },
  controller: { top: 15, height: 2, meaning: 'controls the group' },
} as const;
const KINDS = Object.keys(SHAPES) as Span['kind'][];

function escapeHtml(text: string): string {
  return harmless(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function timelinePage(run: RunOutcome, history: History): string {
  const title = escapeHtml(run.scenario.title);
  const key = KINDS.map((kind) => `<span><i class="${kind}"></i>${SHAPES[kind].meaning}</span>`);
  const actions = history.actions.map(
    ({ atMs, description }) => `<li>${seconds(atMs)}: ${escapeHtml(description)}</li>`,
  );
  const { fullMs } = history;
  return [
    '<!doctype html>',
    '<html lang="en"><meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<title>${title}</title><style>${STYLE}</style>`,
    `<h1>${title}</h1><p>${headline(run)}. Simulated links, in virtual time.</p>`,
    `<p class="key">${key.join(' ')}</p>`,
    fullMs === undefined
      ? ''
      : `<p>The chart stops at ${seconds(fullMs)}, after ${SPAN_LIMIT} bars.</p>`,
    `<div class="chart">${new Chart(run, history).draw()}</div>`,
    `<h2>Events</h2>${actions.length > 0 ? `<ol>${actions.join('')}</ol>` : '<p>None.</p>'}`,
    `<h2>Figures</h2>${table(figures(run))}`,
    `<h2>Checks</h2>${table(resultRows(run))}`,
    '</html>\n',
  ].join('\n');
}

function table(rows: readonly string[][]): string {
  const lines = rows.map(([label = '', value = '']) => {
    const mark = label === 'BROKEN' ? ' class="BROKEN"' : '';
    return `<tr${mark}><th>${escapeHtml(label)}</th><td>${escapeHtml(value)}</td></tr>`;
  });
  return `<table>${lines.join('\n')}</table>`;
}

/** A band for each group, with a row for each router at which something happened in it. */
class Chart {
  private readonly endMs: number;
  private readonly plotWidth: number;
  private bottom = AXIS_HEIGHT;

  constructor(
    private readonly run: RunOutcome,
    private readonly history: History,
  ) {
    this.endMs = Math.max(history.fullMs ?? run.world.clock.nowMs, 1);
    const wanted = Math.round((this.endMs / 1000) * PLOT_WIDTH.perSecond);
    this.plotWidth = Math.min(Math.max(wanted, PLOT_WIDTH.least), PLOT_WIDTH.most);
  }

  draw(): string {
    const groups = [...this.run.world.groups.keys()].sort((a, b) => a - b);
    const bands = groups.map((group) => this.band(group));
    const markers = [
      ...this.history.actions.map(({ atMs, description }, index) =>
        this.marker('action', atMs, String(index + 1), description),
      ),
      ...this.run.results.violations.map(({ atMs, what }) =>
        this.marker('action breach', atMs, '!', what),
      ),
    ];
    const size = `width="${LABEL_WIDTH + this.plotWidth + RIGHT_MARGIN}" height="${this.bottom}"`;
    const parts = [...this.ticks(), ...bands, ...markers].join('\n');
    return `<svg ${size} role="img" aria-label="Who held the floor, by group and router">${parts}</svg>`;
  }

  private x(timeMs: number): number {
    return LABEL_WIDTH + Math.round((this.plotWidth * Math.min(timeMs, this.endMs)) / this.endMs);
  }

  private ticks(): string[] {
    const leastMs = (TICK_SPACING * this.endMs) / this.plotWidth;
    const decadeMs = 10 ** Math.max(Math.floor(Math.log10(leastMs)), 0);
    const stepMs = [1, 2, 5, 10].map((each) => each * decadeMs).find((each) => each >= leastMs)!;
    return Array.from({ length: Math.floor(this.endMs / stepMs) + 1 }, (_, index) => {
      const timeMs = index * stepMs;
      return `<text class="middle" x="${this.x(timeMs)}" y="14">${seconds(timeMs)}</text>`;
    });
  }

  private band(group: number): string {
    const spans = this.history.spans.filter((span) => span.group === group || span.kind === 'down');
    const active = spans.filter(({ kind }) => kind !== 'down').map(({ router }) => router);
    const routers = [...new Set(active)].sort((a, b) => a.id - b.id);
    const top = this.bottom;
    const height = Math.max(routers.length, 1) * ROW_HEIGHT;
    this.bottom += height + GROUP_GAP;
    return [
      `<rect class="band" y="${top}" width="${this.x(this.endMs)}" height="${height}"/>`,
      `<text class="group" x="4" y="${top + 13}">Group ${group}</text>`,
      ...routers.map((router, row) => this.row(router, spans, top + row * ROW_HEIGHT)),
    ].join('\n');
  }

  private row(router: SimRouter, spans: readonly Span[], top: number): string {
    const own = spans.filter((span) => span.router === router);
    const bars = KINDS.flatMap((kind) => own.filter((span) => span.kind === kind));
    const label = `<text x="${LABEL_WIDTH - 58}" y="${top + 13}">${router.name}</text>`;
    return label + bars.map((span) => this.bar(span, top)).join('');
  }

  private bar({ kind, user, router, fromMs, toMs = this.endMs }: Span, rowTop: number): string {
    const { top, height, meaning } = SHAPES[kind];
    const x = this.x(fromMs);
    const width = Math.max(this.x(toMs) - x, 1);
    const tip = `${escapeHtml(user || router.name)}: ${meaning}, ${seconds(fromMs)} to ${seconds(toMs)}`;
    const place = `x="${x}" y="${rowTop + top}" width="${width}" height="${height}"`;
    const bar = `<rect class="${kind}" ${place}><title>${tip}</title></rect>`;
    if (kind !== 'talking' || user.length * CHARACTER_WIDTH + 2 > width) return bar;
    return `${bar}<text class="name" x="${x + 2}" y="${rowTop + 12}">${escapeHtml(user)}</text>`;
  }

  private marker(classes: string, atMs: number, label: string, description: string): string {
    const x = this.x(atMs);
    return (
      `<g class="${classes}"><title>${seconds(atMs)}: ${escapeHtml(description)}</title>` +
      `<line x1="${x}" x2="${x}" y1="30" y2="${this.bottom}"/><circle cx="${x}" cy="30" r="9"/>` +
      `<text class="middle" x="${x}" y="34">${label}</text></g>`
    );
  }
}
