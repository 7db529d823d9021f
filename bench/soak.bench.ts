// The site's memory over an hour of turns, changes of group, and calls that come and go.
import { setTimeout as sleep } from 'node:timers/promises';
import { markedVoice } from '../src/sim/clients/scripted-phone.ts';
import { LabPhone } from '../test/support/lab/phone.ts';
import { percentile } from './figure.ts';
import { linePlot } from './plot.ts';
import { statusField } from './process.ts';
import { GROUPS, memoryFigure, peakMemoryKib, withSite } from './site.ts';

const SEED = 1;
const READINGS = 120;
/**
 * Flat: no router's median over the last quarter of the run is more than this many times its median
 * over the second quarter. The first quarter is for caches and pools to fill.
 */
const FLAT_LIMIT = 1.03;
/** A run in which the phones could not do what they tried would prove nothing. */
const LEAST_SUCCESS_PERCENT = 95;

const PAUSE_MS = [5000, 40_000];
const TALK_MS = [2000, 8000];
const AWAY_MS = [1000, 20_000];
/** Longer than a turn's wait behind all the others that a group is likely to have. */
const PATIENCE_MS = 60_000;
const LOG_TAIL_CHARACTERS = 2000;

/** Someone with a phone, which sends voice only with the floor and keeps no history. */
class User {
  framesHeard = 0;
  #awaited;

  constructor(name, handset, random) {
    this.random = random;
    this.phone = new LabPhone(name, handset, {
      microphone: 'off',
      onKey: undefined,
      onRtp: ({ mark }) => mark && this.framesHeard++,
      onTone: (tone) => this.#note(tone),
      onEnded: () => this.#note('ended'),
    }).scripted;
  }

  /** Each of these three gives whether it worked. */
  async turn() {
    if (!(await this.#expect('granted', () => this.phone.press('5')))) return false;
    this.phone.setMicrophone(markedVoice(1));
    await sleep(this.random.between(...TALK_MS));
    this.phone.setMicrophone('off');
    this.phone.press('5');
    return true;
  }

  groupChange() {
    return this.#expect('joined', () => this.phone.press(`#${this.#anyGroup()}#`));
  }

  async call() {
    if (this.phone.state !== 'idle') {
      await this.#expect('ended', () => this.phone.hangUp());
      await sleep(this.random.between(...AWAY_MS));
    }
    if (this.phone.state !== 'idle') return false;
    return this.#expect('joined', () => this.phone.dial(this.#anyGroup()));
  }

  #anyGroup() {
    return String(this.random.between(1, GROUPS));
  }

  #expect(event, action) {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, PATIENCE_MS, false);
      const settle = (worked) => {
        clearTimeout(timer);
        resolve(worked);
      };
      this.#awaited = { event, settle };
      action();
    });
  }

  #note(event) {
    if (event === this.#awaited?.event) this.#awaited.settle(true);
    else if (event === 'refused' || event === 'ended') this.#awaited?.settle(false);
  }
}

const ACTIVITIES = ['turn', 'turn', 'turn', 'turn', 'groupChange', 'call'];

/** Whoever finds that something did not work calls again, as a person would. */
async function runUser(user, tally, isOver) {
  for (let activity = 'call'; !isOver();) {
    const worked = await user[activity]();
    if (!worked) console.error(`soak: ${user.phone.user}'s ${activity} did not work`);
    tally[worked ? activity : 'failed']++;
    activity = worked ? user.random.pick(ACTIVITIES) : 'call';
    if (!isOver()) await sleep(user.random.between(...PAUSE_MS));
  }
}

/** Gives each router's resident memory at even intervals. */
async function watchMemory(routers, minutes) {
  const readings = routers.map(() => []);
  for (let reading = 0; reading < READINGS; reading++) {
    await sleep((minutes * 60_000) / READINGS);
    for (const [at, { name, agent }] of routers.entries()) {
      if (!agent.alive) throw new Error(`the agent of ${name} has ended`);
      readings[at].push(statusField(agent.pid, 'VmRSS'));
      agent.log = agent.log.slice(-LOG_TAIL_CHARACTERS);
    }
  }
  return readings;
}

function growth(readingsKib) {
  const quarter = READINGS / 4;
  const median = (from) => percentile(readingsKib.slice(from, from + quarter), 50);
  return median(3 * quarter) / median(quarter);
}

async function runSite({ lab, routers, handsets, random }, minutes) {
  const users = handsets.map((handset, at) => new User(`unit${at + 1}`, handset, random.fork()));
  lab.onClose(() => users.forEach(({ phone }) => phone.close()));
  const tally = { turn: 0, groupChange: 0, call: 0, failed: 0 };
  let over = false;
  const watching = watchMemory(routers, minutes).finally(() => (over = true));
  const running = users.map((user) => runUser(user, tally, () => over));
  const [readings] = await Promise.all([watching, ...running]);

  const done = tally.turn + tally.groupChange + tally.call;
  const framesHeard = users.reduce((sum, user) => sum + user.framesHeard, 0);
  const run = `Soak, ${minutes} min`;
  const count = (name, total) => ({ name: `${run}: ${name}`, unit: 'count', samples: [total] });
  return [
    count('turns', tally.turn),
    count('changes of group', tally.groupChange),
    count('calls', tally.call),
    { ...count('frames heard', framesHeard), judged: 'min', atLeast: 1 },
    {
      name: `${run}: turns, changes and calls that worked`,
      unit: '%',
      samples: [(100 * done) / (done + tally.failed)],
      decimals: 1,
      judged: 'min',
      atLeast: LEAST_SUCCESS_PERCENT,
    },
    memoryFigure(run, [peakMemoryKib(routers)]),
    {
      name: `${run}: each router's memory, last quarter against second`,
      unit: 'times',
      samples: readings.map(growth),
      decimals: 3,
      judged: 'max',
      limit: FLAT_LIMIT,
      minutes,
      readings,
    },
  ];
}

function plotMemory(figures) {
  const { readings, minutes } = figures.find((figure) => figure.readings);
  const line = (name, percent) => ({
    name,
    points: readings[0].map((_, at) => {
      const routersKib = readings.map((router) => router[at]);
      return [((at + 1) * minutes) / READINGS, percentile(routersKib, percent)];
    }),
  });
  return linePlot({
    title: '14 routers, 42 phones that talk, change group and call again',
    xAxis: 'Minutes',
    yAxis: 'Resident memory (KiB)',
    lines: [line('Largest router', 100), line('Median', 50), line('Smallest', 0)],
    target: figures.find(({ unit }) => unit === 'KiB').limit,
  });
}

export const benchmarks = {
  soak: ({ minutes }) => withSite(SEED, (site) => runSite(site, minutes)),
};
export const plots = { soak: plotMemory };
