/** Puts the checkers on a world. */
import type { World } from '../world/world.ts';
import { Airtime } from './airtime.ts';
import type { Evidence } from './check-context.ts';
import { FairQueue } from './fair-queue.ts';
import { HolderOnly } from './holder-only.ts';
import { Notices } from './notices.ts';
import { OneFloor } from './one-floor.ts';
import { OneVoice } from './one-voice.ts';
import { Verdicts } from './verdicts.ts';
import { Witnesses } from './witnesses.ts';

export interface Checks extends Evidence {
  readonly fairQueue: FairQueue;
  readonly notices: Notices;
}

export function attachChecks(world: World): Checks {
  const witnesses = new Witnesses(world);
  const airtime = new Airtime();
  const evidence = { world, verdicts: new Verdicts(world.clock), witnesses, airtime };
  const fairQueue = new FairQueue(evidence);
  const notices = new Notices(evidence);
  const checkers = [
    new HolderOnly(evidence),
    new OneVoice(evidence),
    new OneFloor(evidence),
    fairQueue,
    notices,
  ];
  world.observers.push(witnesses, airtime, ...checkers);
  return { ...evidence, fairQueue, notices };
}
