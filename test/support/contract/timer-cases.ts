import { holds, same, sleep } from './checks.ts';

export const timerCases = {
  async 'nowMs counts whole milliseconds, and a timer is never early'({ host }) {
    for (const delayMs of [1, 2.5, 30]) {
      const startedMs = host.nowMs();
      await sleep(host, delayMs);
      holds(Number.isInteger(host.nowMs()), 'the time is whole');
      holds(host.nowMs() - startedMs >= delayMs, `${delayMs} ms passed`);
    }
    holds(host.nowMs() < 10 * 60 * 1000, 'the clock started with the host');
  },

  async 'a timer expires once, never at once, and is not running by then'({ host }) {
    for (const delayMs of [0, -5, NaN]) {
      const seen = [];
      const timer = host.timer(() => seen.push(timer.running));
      same(timer.running, false);
      timer.start(delayMs);
      same([timer.running, seen], [true, []]);
      await sleep(host, 10);
      same(seen, [false]);
    }
  },

  async 'start replaces the deadline, and stop cancels it'({ host }) {
    const expired = [];
    const [sooner, later, stopped] = ['sooner', 'later', 'stopped'].map((name) =>
      host.timer(() => expired.push(name)),
    );
    sooner.start(1e9);
    sooner.start(1);
    later.start(1);
    later.start(2 ** 32 + 1);
    stopped.start(1);
    stopped.stop();
    stopped.stop();
    await sleep(host, 20);
    same([expired, later.running, stopped.running], [['sooner'], true, false]);
    later.stop();
  },

  async 'a timer can restart itself, and stop another that is due'({ host }) {
    let count = 0;
    await new Promise((done) => {
      const victim = host.timer(() => (count = -100));
      const timer = host.timer(() => {
        victim.stop();
        return ++count < 5 ? timer.start(0) : done();
      });
      timer.start(0);
      victim.start(0);
    });
    same(count, 5);
  },

  async 'of many timers, restarted and stopped, the right ones expire in time'({ host, system }) {
    const expired = [];
    const entries = Array.from({ length: 500 }, (_, id) => {
      const entry = { id, timer: host.timer(() => expired.push({ ...entry, atMs: host.nowMs() })) };
      return entry;
    });
    for (const step of [7, 31]) {
      for (const entry of entries) {
        entry.dueMs = host.nowMs() + ((entry.id * step) % 50);
        entry.timer.start((entry.id * step) % 50);
      }
    }
    for (const { id, timer } of entries) if (id % 3 === 0) timer.stop();
    while (entries.some(({ timer }) => timer.running)) await sleep(host, 20);

    same(expired.length, 333);
    holds(
      expired.every(({ id, atMs, dueMs }) => id % 3 !== 0 && atMs >= dueMs),
      'none was early',
    );
    // Node keeps order only among timers of one delay.
    const ordered = expired.toSorted((a, b) => a.dueMs - b.dueMs || a.id - b.id);
    if (system.kind === 'router') same(expired, ordered);
  },

  async 'a running timer that nobody holds survives garbage collection'({ host }) {
    await new Promise((done) => {
      host.timer(done).start(5);
      for (let count = 0; count < 20_000; count++) {
        const cycle = host.timer(() => cycle);
      }
    });
  },
};
