/** Once the mesh is healed, conferences, private calls and echo tests must work, and then end. */
import type { User } from '../world/user.ts';
import type { CheckContext } from './check-context.ts';

/** A phone gives a CANCEL or a BYE 32 s. */
const HANG_UP_LIMIT_MS = 35_000;
/**
 * A call whose BYE was lost is cleared after 45 s of silence, and the last one in it then has 10 s.
 * A ring that nobody cancels stops after 60 s.
 */
const CLEARING_LIMIT_MS = 75_000;
const ANSWER_LIMIT_MS = 3000;

/** Runs the simulation until `isDone`, and returns false if `limitMs` passes first. */
export type Wait = (isDone: () => boolean, limitMs: number) => boolean;

export class AdHocCallRecovery {
  private readonly users: readonly User[];

  constructor(
    private readonly context: CheckContext,
    private readonly wait: Wait,
  ) {
    this.users = context.world.users.filter(({ plan }) => plan.answer !== undefined);
  }

  /** Gives up the calls that nobody has answered, and takes no more. */
  stopRinging(): void {
    for (const user of this.users) user.stopTakingCalls();
    this.wait(() => this.users.every((user) => !user.isDialling), HANG_UP_LIMIT_MS);
  }

  /** Those who think that they are in a call. */
  members(): User[] {
    return this.users.filter(({ belief }) => belief !== 'offline');
  }

  /** For calls without floor control, where nobody need push to be heard. */
  checkDuplex(): void {
    const { world } = this.context;
    const isInPair = (user: User): boolean =>
      user.isDuplex && this.members().filter(({ group }) => group === user.group).length === 2;
    const unreached = new Set(this.members().filter(isInPair));
    if (unreached.size === 0) return;
    world.observers.push({
      onHeard: (listener, _packet, heard) => heard && unreached.delete(listener),
    });
    const holds = this.wait(() => ![...unreached].some(isInPair), ANSWER_LIMIT_MS);
    this.check(
      holds,
      () => `${names([...unreached])} heard nothing in a call without floor control`,
    );
  }

  /** All but one in each call hang up. The last must get a BYE, and nothing may be left. */
  endCalls(): void {
    const { world, records } = this.context;
    if (world.adHocCalls.size === 0) return;
    const lastOnes = new Map(this.members().map((user) => [user.group, user]));
    for (const user of this.members()) {
      if (lastOnes.get(user.group) !== user || user.adHocKind === 'echo') user.hangUp();
    }
    const remains = (): string[] => world.routers.flatMap((router) => router.adHocLeftovers());
    const isClear = this.wait(() => remains().length === 0, CLEARING_LIMIT_MS);
    this.check(isClear, () => `a finished call lingers: ${remains().join(', ')}`);
    const untold = (): User[] => this.members().filter((user) => !records.mayMissBye(user));
    const allTold = this.wait(() => untold().length === 0, ANSWER_LIMIT_MS);
    this.check(allTold, () => `${names(untold())} was left alone in a call, and got no BYE`);
  }

  private check(holds: boolean, describeBreach: () => string): void {
    this.context.results.check('recovery', holds, describeBreach);
  }
}

function names(users: readonly User[]): string {
  return users.map(({ name }) => name).join(', ');
}
