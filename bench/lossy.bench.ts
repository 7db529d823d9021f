// One talker over five hops that each lose 10% and take 5 ms, with repair and without.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../src/sim/net/random.ts';
import { withLab } from '../test/support/lab/lab.ts';
import { LATE_MS } from '../test/support/lab/phone.ts';
import { addSlowLink } from '../test/support/lab/slow-link.ts';
import { ENDLESS_TURNS, openStreams, startTalking } from '../test/support/lab/streams.ts';
import { percentile } from './figure.ts';
import { linePlot } from './plot.ts';

const ROUTERS = ['a', 'b', 'c', 'd', 'e', 'f'];
const LINK = { delayMs: 5, lossPercent: 10 };
const DEADLINE_MS = 150;
const ROUNDS = 5;
const ROUND_MS = 20_000;
const PLOT_STEP_MS = 2;

const percentWithin = (delaysMs, limitMs) =>
  (100 * delaysMs.filter((delayMs) => delayMs <= limitMs).length) / delaysMs.length;

/** Gives the delays of each round's frames, at the listening phone. */
function measure(repair) {
  return withLab(ROUTERS.join(' '), async (lab) => {
    for (const [at, name] of ROUTERS.slice(1).entries()) {
      await addSlowLink(lab, ROUTERS[at], name, LINK);
    }
    await lab.startMesh({ options: { ...ENDLESS_TURNS, repair } });
    const [stream] = await openStreams(lab, ROUTERS[0], ROUTERS.at(-1), 1);
    const startMs = performance.now();
    await startTalking([stream], new Random(1));
    await sleep(ROUNDS * ROUND_MS + LATE_MS);
    return Array.from({ length: ROUNDS }, (_, round) =>
      stream.delaysMs(startMs + round * ROUND_MS, startMs + (round + 1) * ROUND_MS),
    );
  });
}

function inTimeFigure(name, rounds, target) {
  const limitsMs = Array.from({ length: 200 / PLOT_STEP_MS + 1 }, (_, at) => at * PLOT_STEP_MS);
  return {
    name: `Five lossy hops ${name}: frames within ${DEADLINE_MS} ms`,
    unit: '%',
    samples: rounds.map((delaysMs) => percentWithin(delaysMs, DEADLINE_MS)),
    decimals: 1,
    line: { name, points: limitsMs.map((ms) => [ms, percentWithin(rounds.flat(), ms)]) },
    ...target,
  };
}

async function compare() {
  const [on, off] = await Promise.all([measure(1), measure(0)]);
  const hops = ROUTERS.length - 1;
  assert.ok(percentile(off.flat(), 0) >= hops * LINK.delayMs, 'the links did not delay');
  assert.ok(percentWithin(off.flat(), LATE_MS) < 65, 'the links did not lose enough');
  return [
    inTimeFigure('with repair', on, { judged: 'min', atLeast: 99 }),
    inTimeFigure('without repair', off),
    {
      name: 'Five lossy hops with repair: delay of the median frame',
      unit: 'ms',
      samples: on.map((delaysMs) => percentile(delaysMs, 50)),
    },
  ];
}

export const benchmarks = { lossy: compare };

export const plots = {
  lossy: (figures) =>
    linePlot({
      title: 'Five virtual hops, each with 10% loss and 5 ms of delay',
      xAxis: 'ms from mouth to ear',
      yAxis: '% of frames that have arrived',
      lines: figures.flatMap(({ line }) => line ?? []),
      target: 99,
    }),
};
