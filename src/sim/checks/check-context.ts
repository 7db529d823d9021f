import type { World } from '../world/world.ts';
import type { CheckResults } from './results.ts';
import type { Talkspurts } from './talkspurts.ts';
import type { UserRecords } from './user-records.ts';

/** What the checkers share. */
export interface CheckContext {
  readonly world: World;
  readonly results: CheckResults;
  readonly records: UserRecords;
  readonly talkspurts: Talkspurts;
}
