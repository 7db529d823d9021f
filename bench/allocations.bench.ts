// The heap allocations of a relay, read from the running executable's own count of them.
import assert from 'node:assert/strict';
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../src/sim/net/random.ts';
import { ROUTER_AGENT, withLab } from '../test/support/lab/lab.ts';
import {
  ENDLESS_TURNS,
  framesHeard,
  openStreams,
  startTalking,
} from '../test/support/lab/streams.ts';

const GROUPS = 18;
const SECONDS = 20;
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

async function measure(lab) {
  await lab.startMesh({ options: ENDLESS_TURNS });
  const { pid } = lab.routers.b.agent;
  const streams = await openStreams(lab, 'a', 'c', GROUPS);
  const silentCount = readCount(pid);
  await startTalking(streams, new Random(1));
  await sleep(SETTLING_MS);
  assert.ok(readCount(pid) > silentCount, 'the count missed the start of the streams');

  const samples = [];
  while (samples.length < SECONDS) {
    const [formerCount, formerFrames] = [readCount(pid), framesHeard(streams)];
    await sleep(1000);
    samples.push((readCount(pid) - formerCount) / (framesHeard(streams) - formerFrames));
  }
  const name = `Heap allocations of a whole relay of ${GROUPS} groups`;
  return [{ name, unit: 'per frame', samples, decimals: 3, judged: 'median', limit: 0 }];
}

export const benchmarks = { allocations: () => withLab('a-b b-c', measure) };
