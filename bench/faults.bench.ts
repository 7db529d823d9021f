// Times the scenarios of test/support/lab/faults.ts over many trials, several labs at a time.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { rangePlot } from './plot.ts';

const WORKER = new URL('fault-worker.ts', import.meta.url);

const p95 = (name, limit) => ({ name, unit: 'ms', judged: 'p95', limit });

function roam(mover, killOld) {
  const name = `A ${mover} roams, old router ${killOld ? 'killed' : 'alive'}: speech lost`;
  return {
    scenario: 'roam',
    variant: { mover, killOld },
    figures: { lostMs: p95(name, killOld ? 500 : 100) },
  };
}

/** `figures` is keyed by what the scenario returns. */
const FAULTS = {
  'link-cut': {
    scenario: 'linkCut',
    figures: { lostMs: p95('Link cut, with a detour: speech lost', 300) },
  },
  'controller-killed': {
    scenario: 'controllerKilled',
    figures: {
      lostMs: p95('Controller killed: speech lost', 0),
      grantMs: p95('Controller killed: release to next grant', 1000),
    },
  },
  'talker-killed': {
    scenario: 'talkerKilled',
    figures: { grantMs: p95("Talker's router killed: to next grant", 1000) },
  },
  split: {
    scenario: 'meshSplit',
    figures: { grantMs: p95('Split: request to grant, away from the controller', 1500) },
  },
  rejoin: {
    scenario: 'halvesRejoin',
    figures: { oneTalkerMs: p95('Halves rejoin: to one talker', 2000) },
  },
  'roam-talker': roam('talker', false),
  'roam-listener': roam('listener', false),
  'roam-talker-killed': roam('talker', true),
  'roam-listener-killed': roam('listener', true),
  'roam-silent': {
    scenario: 'silentListenerRoams',
    figures: { hearsMs: p95('A listener that sends nothing roams: to hearing', 2000) },
  },
};

/** Each lab has a process of its own, so that setting one up never holds up another's phones. */
async function runTrials({ scenario, variant }, { trials, labs }) {
  const outcomes = [];
  let nextTrial = 0;
  async function work() {
    const worker = fork(WORKER);
    const stop = () => worker.kill();
    process.on('exit', stop);
    const died = once(worker, 'exit').then(() => [{ error: 'the worker died' }]);
    while (nextTrial < trials && worker.connected) {
      const trial = nextTrial++;
      worker.send({ scenario, options: { ...variant, trial } });
      const [outcome] = await Promise.race([once(worker, 'message'), died]);
      if (outcome.error) console.error(`${scenario}, trial ${trial}: ${outcome.error}`);
      outcomes.push(outcome);
    }
    stop();
    await died;
    process.off('exit', stop);
  }
  await Promise.all(Array.from({ length: Math.min(labs, trials) }, work));
  return outcomes.flatMap(({ times }) => times ?? []);
}

async function measure(fault, options) {
  const results = await runTrials(fault, options);
  return Object.entries(fault.figures).map(([key, figure]) => ({
    ...figure,
    samples: results.map((times) => times[key]),
    failures: options.trials - results.length,
  }));
}

export const benchmarks = Object.fromEntries(
  Object.entries(FAULTS).map(([name, fault]) => [name, (options) => measure(fault, options)]),
);

export const plots = {
  faults: (figures) => rangePlot({ title: 'Recovery from faults', axis: 'ms', figures }),
};
