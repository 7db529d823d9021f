import type { DeviceObserver } from './device-user.ts';
import type { RouterObserver, SimRouter } from './sim-router.ts';
import type { UserObserver, SpokenFrame } from './user.ts';

/** What checkers and reports can see of a simulation. They never change it. */
export interface Observer extends RouterObserver, UserObserver, DeviceObserver {
  /** After every event of the virtual clock. */
  onStep?(): void;
  /** A fault, or its repair, has just happened. */
  onAction?(description: string): void;
  /** A frame of speech leaves its first router for the mesh. */
  onVoiceSent?(router: SimRouter, spoken: SpokenFrame): void;
}
