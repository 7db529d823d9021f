// 250 routers, 1,000 phones and 100 groups in the simulator. All the times are virtual.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { percentilePlot } from './plot.ts';

const WORKER = new URL('city-worker.ts', import.meta.url);
/** With 250 routers in one heap, V8 would otherwise spend much of the run collecting. */
const LARGE_NURSERY = '--max-semi-space-size=128';

/** In a process of its own: collecting its gigabyte of garbage would stall the next benchmark. */
async function simulate() {
  const worker = fork(WORKER, { execArgv: [...process.execArgv, LARGE_NURSERY] });
  const stop = () => worker.kill();
  let outcome;
  process.on('exit', stop);
  worker.on('message', (message) => (outcome = message));
  await once(worker, 'close');
  process.off('exit', stop);
  if (!outcome) throw new Error('the worker died');
  return outcome;
}

async function city() {
  const { convergedMs, grantsMs, violations } = await simulate();
  for (const violation of violations) console.error(`city: ${violation}`);
  return [
    {
      name: 'Simulated city: switching on to converged',
      unit: 'ms',
      samples: convergedMs === undefined ? [] : [convergedMs],
    },
    {
      name: 'Simulated city: key to grant',
      unit: 'ms',
      samples: grantsMs,
      judged: 'p95',
      limit: 299,
    },
    {
      name: 'Simulated city: checks broken',
      unit: 'count',
      samples: [violations.length],
      judged: 'max',
      limit: 0,
    },
  ];
}

export const benchmarks = { city };
export const plots = {
  city: ([, grants]) =>
    percentilePlot({
      title: 'Simulated: 250 routers, 1,000 phones, 100 groups, 5 ms a hop',
      axis: 'Key to grant (ms)',
      figure: grants,
    }),
};
