import type { World } from '../world/world.ts';
import type { Airtime } from './airtime.ts';
import type { Verdicts } from './verdicts.ts';
import type { Witnesses } from './witnesses.ts';

/** What the checkers share. */
export interface Evidence {
  readonly world: World;
  readonly verdicts: Verdicts;
  readonly witnesses: Witnesses;
  readonly airtime: Airtime;
}
