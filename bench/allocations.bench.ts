// The heap allocations of a relay, read from the running executable's own count of them.
import assert from 'node:assert/strict';
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../src/sim/random.ts';
import { ROUTER_AGENT, withLab } from '../test/support/lab/lab.ts';
import {
  ENDLESS_TURNS,
  framesHeard,
  openStreams,
  startTalking,
} from '../test/support/lab/streams.ts';

const GROUPS = 18;
const SECONDS = 10;
/** Short enough that most hold no hello, which does allocate. */
const WINDOW_MS = 40;
const SETTLING_MS = 1000;

let address;

function findCount() {
  const map = readFileSync(`${ROUTER_AGENT[0]}.map`, 'utf8');
  return parseInt(/^ *([0-9a-f]+) .* collector_allocations$/m.exec(map)[1], 16);
}

function readCount(pid) {
  address ??= findCount();
  const memory = openSync(`/proc/${pid}/mem`, 'r');
  const count = Buffer.alloc(4);
  readSync(memory, count, 0, count.length, address);
  closeSync(memory);
  return count.readUInt32LE();
}

/** Gives `{ allocations, frames }` for each of `count` windows. */
async function watch(pid, streams, count, windowMs) {
  await sleep(SETTLING_MS);
  const windows = [];
  for (let before = [readCount(pid), framesHeard(streams)]; windows.length < count;) {
    await sleep(windowMs);
    const after = [readCount(pid), framesHeard(streams)];
    windows.push({ allocations: after[0] - before[0], frames: after[1] - before[1] });
    before = after;
  }
  return windows;
}

async function measure(lab) {
  await lab.startMesh({ options: ENDLESS_TURNS });
  const { pid } = lab.routers.b.agent;
  const idle = await watch(pid, [], SECONDS, 1000);
  assert.ok(readCount(pid) > 0, 'the count is not where the map says');

  const streams = await openStreams(lab, 'a', 'c', GROUPS);
  await startTalking(streams, new Random(1));
  const busy = await watch(pid, streams, SECONDS, 1000);
  const windows = await watch(pid, streams, (SECONDS * 1000) / WINDOW_MS, WINDOW_MS);
  const perSecond = (name, seconds) => ({
    name: `Heap allocations, ${name}`,
    unit: 'a second',
    samples: seconds.map(({ allocations }) => allocations),
  });
  return [
    perSecond('idle', idle),
    perSecond(`relaying ${GROUPS} groups`, busy),
    {
      name: `Heap allocations in windows of ${WINDOW_MS} ms`,
      unit: 'per relayed frame',
      samples: windows
        .filter(({ frames }) => frames > 0)
        .map(({ allocations, frames }) => allocations / frames),
      decimals: 2,
      judged: 'median',
      limit: 0,
    },
  ];
}

export const benchmarks = { allocations: () => withLab('a-b b-c', measure) };
