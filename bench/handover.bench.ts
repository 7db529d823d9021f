// From a release key's first packet to the next talker's first frame at a third phone.
import { setTimeout as sleep } from 'node:timers/promises';
import { phaseOf } from '../test/support/lab/faults.ts';
import { withLab } from '../test/support/lab/lab.ts';
import { FRAME_MS, joinPhones } from '../test/support/lab/phone.ts';

const HANDOVERS = 60;
/** Longer than a key press, so that none waits for the one before. */
const TURN_MS = 200;

/** The talkers are at the ends of a line of three, one of which is the controller. */
function handover() {
  return withLab('a-b b-c', async (lab) => {
    await lab.startMesh();
    const { west, listener, east } = await joinPhones(lab, { west: 'a', listener: 'b', east: 'c' });
    await west.takeFloor();

    const samples = [];
    let [talker, next] = [west, east];
    for (let turn = 0; turn < HANDOVERS; turn++) {
      await sleep(TURN_MS);
      const queuedMs = await next.joinQueue();
      await sleep(TURN_MS + FRAME_MS * phaseOf(turn));
      const releasedMs = await talker.pressFloorKey();
      samples.push((await listener.waitToHear(next, queuedMs)) - releasedMs);
      if (samples.at(-1) < 0) throw new Error(`${next.user} was heard before the release`);
      [talker, next] = [next, talker];
    }
    const name = "Release key to the next talker's first frame";
    return [{ name, unit: 'ms', samples, decimals: 1, judged: 'p95', limit: 60 }];
  });
}

export const benchmarks = { handover };
