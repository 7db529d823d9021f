// The site with all 18 groups talking at once, each passing its floor round without a pause.
import { setTimeout as sleep } from 'node:timers/promises';
import { TONES } from '../src/media/tones.ts';
import { FRAME_MS, LATE_MS } from '../test/support/lab/phone.ts';
import { percentile } from './figure.ts';
import { percentilePlot } from './plot.ts';
import { GROUPS, joinGroups, memoryFigure, onEachSite, peakMemoryKib } from './site.ts';

const TALK_MS = 20_000;
/** The next talker asks after one such wait, and the floor is released after another. */
const HALF_TURN_MS = [1000, 2000];
/** A frame spoken this long before a tone began may still have been on its way. */
const ON_ITS_WAY_MS = 100;
/** As if each group had one listener, and no tone excused anything. Six groups have two. */
const LEAST_FRAMES_DUE = (GROUPS * TALK_MS) / FRAME_MS;

/** Gives the turns, as `{ talker, grantedMs, releasedMs, next, queuedMs }`. */
async function takeTurns(phones, random, endMs) {
  const turns = [];
  let grantedMs = await phones[0].takeFloor();
  while (performance.now() < endMs) {
    const [talker, next] = [0, 1].map((step) => phones[(turns.length + step) % phones.length]);
    await sleep(random.between(...HALF_TURN_MS));
    const queuedMs = await next.joinQueue();
    await sleep(random.between(...HALF_TURN_MS));
    const releasedMs = await talker.pressFloorKey();
    turns.push({ talker, grantedMs, releasedMs, next, queuedMs });
    grantedMs = await next.waitForTone('granted', queuedMs);
  }
  return turns;
}

/** A tone about a phone's own floor takes the place of speech, by design. */
function isUnderTone(listener, spokenMs) {
  return listener.tones.some(({ tone, atMs }) => {
    const toneMs = TONES[tone].reduce((sum, { durationMs }) => sum + durationMs, 0);
    return spokenMs > atMs - ON_ITS_WAY_MS && spokenMs < atMs + toneMs + FRAME_MS;
  });
}

/** From mouth to ear, for each frame of a turn that is due to a listener. Infinity if it is lost. */
function delaysMs({ talker, grantedMs, releasedMs }, listener) {
  const heardMs = new Map(listener.framesFrom(talker).map(({ counter, atMs }) => [counter, atMs]));
  return talker.spokenAtMs.flatMap((spokenMs, counter) => {
    if (spokenMs < grantedMs || spokenMs >= releasedMs || isUnderTone(listener, spokenMs)) {
      return [];
    }
    return (heardMs.get(counter) ?? Infinity) - spokenMs;
  });
}

async function runGroup(phones, random, endMs) {
  const turns = await takeTurns(phones, random, endMs);
  return turns.map((turn) => ({ ...turn, phones }));
}

async function handoverMs({ phones, releasedMs, next, queuedMs }) {
  const listeners = phones.filter((phone) => phone !== next);
  const heardMs = await Promise.all(listeners.map((phone) => phone.waitToHear(next, queuedMs)));
  if (Math.min(...heardMs) < releasedMs) throw new Error(`${next.user} was heard too soon`);
  return Math.max(...heardMs) - releasedMs;
}

async function runSite(site) {
  const groups = await joinGroups(site, GROUPS);
  const endMs = performance.now() + TALK_MS;
  const talking = groups.map((phones) => runGroup(phones, site.random.fork(), endMs));
  const turns = (await Promise.all(talking)).flat();
  await sleep(LATE_MS);
  const handoversMs = await Promise.all(turns.map(handoverMs));
  const framesMs = turns.flatMap((turn) =>
    turn.phones.flatMap((phone) => (phone === turn.talker ? [] : delaysMs(turn, phone))),
  );
  return {
    handoversMs,
    due: framesMs.length,
    lost: framesMs.filter((delayMs) => delayMs > LATE_MS).length,
    delayMs: Math.min(percentile(framesMs, 95), LATE_MS),
    peakKib: peakMemoryKib(site.routers),
  };
}

async function groups() {
  const runs = await onEachSite(runSite);
  const samplesOf = (field) => runs.flatMap((run) => run[field]);
  const figure = (name, unit, field, more) => {
    return { name: `18 groups: ${name}`, unit, samples: samplesOf(field), field, ...more };
  };
  return [
    figure('due to listeners in a run', 'frames', 'due', {
      judged: 'min',
      atLeast: LEAST_FRAMES_DUE,
    }),
    figure('lost in a run', 'frames', 'lost', { judged: 'max', limit: 0 }),
    figure('mouth to ear, p95 of a run', 'ms', 'delayMs', { decimals: 1 }),
    figure('release to next voice', 'ms', 'handoversMs', {
      decimals: 1,
      judged: 'p95',
      limit: 60,
    }),
    memoryFigure('18 groups', samplesOf('peakKib')),
  ];
}

function plotHandovers(figures) {
  return percentilePlot({
    title: '14 routers, 42 phones, 18 groups talking (virtual links)',
    axis: 'Release to next voice (ms)',
    figure: figures.find(({ field }) => field === 'handoversMs'),
  });
}

export const benchmarks = { groups };
export const plots = { handovers: plotHandovers };
