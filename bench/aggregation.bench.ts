// What aggregation saves and what it costs: 18 streams over one link, with and without it.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_FORWARDING } from '../src/mesh/settings.ts';
import { Random } from '../src/sim/net/random.ts';
import { withLab } from '../test/support/lab/lab.ts';
import { LATE_MS } from '../test/support/lab/phone.ts';
import {
  ENDLESS_TURNS,
  openStreams,
  startTalking,
  stopTalking,
} from '../test/support/lab/streams.ts';
import { percentile } from './figure.ts';

const STREAMS = 18;
const ROUNDS = 9;
const ROUND_MS = 2000;

/** Every datagram on the link counts, hellos too. The same round has the same phases. */
async function measureRound({ routers: { a, b } }, streams, round, waitMs) {
  a.agent.configure({ aggregation_wait: waitMs });
  await a.agent.reload();
  await startTalking(streams, new Random(round));
  const [fromMs, formerDatagrams] = [performance.now(), b.namespace.packetsReceived('to-a')];
  await sleep(ROUND_MS);
  const [toMs, datagrams] = [performance.now(), b.namespace.packetsReceived('to-a')];
  stopTalking(streams);
  await sleep(LATE_MS);

  const delaysMs = streams.flatMap((stream) => stream.delaysMs(fromMs, toMs));
  assert.ok(delaysMs.every(Number.isFinite), 'a frame was lost');
  return {
    perSecond: ((datagrams - formerDatagrams) * 1000) / (toMs - fromMs),
    medianMs: percentile(delaysMs, 50),
    p99Ms: percentile(delaysMs, 99),
  };
}

async function compare(lab) {
  await lab.startMesh({ options: ENDLESS_TURNS });
  const streams = await openStreams(lab, 'a', 'b', STREAMS);
  const rounds = [];
  for (let round = 1; round <= ROUNDS; round++) {
    const off = await measureRound(lab, streams, round, 0);
    const on = await measureRound(lab, streams, round, DEFAULT_FORWARDING.aggregationWaitMs);
    rounds.push({ off, on });
  }
  const figure = (name, unit, sample, rest) => {
    return { name: `18 streams: ${name}`, unit, samples: rounds.map(sample), ...rest };
  };
  return [
    figure('datagrams without aggregation', 'a second', ({ off }) => off.perSecond),
    figure('datagrams with it', 'a second', ({ on }) => on.perSecond),
    figure('with against without', 'times', ({ off, on }) => on.perSecond / off.perSecond, {
      decimals: 3,
      judged: 'max',
      limit: 1 / 3,
    }),
    figure('added delay of the median frame', 'ms', ({ off, on }) => on.medianMs - off.medianMs, {
      decimals: 1,
    }),
    figure('added delay at p99', 'ms', ({ off, on }) => on.p99Ms - off.p99Ms, {
      decimals: 1,
      judged: 'median',
      limit: 10,
    }),
  ];
}

export const benchmarks = { aggregation: () => withLab('a-b', compare) };
