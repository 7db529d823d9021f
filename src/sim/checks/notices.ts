/** Alerts stay until they are cancelled, and a healed mesh agrees on them and on each status. */
import type { TraceEvent } from '../../common/trace.ts';
import type { KeyCommand } from '../clients/key-commands.ts';
import type { Observer } from '../world/observer.ts';
import type { SimRouter } from '../world/sim-router.ts';
import type { User } from '../world/user.ts';
import type { CheckContext } from './check-context.ts';

export class Notices implements Observer {
  /** Those who have keyed anything that ends an alert. A second alert replaces the first. */
  private readonly cancellers = new Set<User>();
  private readonly raisers = new Set<User>();

  constructor(private readonly context: CheckContext) {}

  onKeyCommand(user: User, { name }: KeyCommand): void {
    if (name === 'cancel' || (name === 'alert' && this.raisers.has(user))) {
      this.cancellers.add(user);
    }
    if (name === 'alert') this.raisers.add(user);
  }

  onTrace(router: SimRouter, event: TraceEvent): void {
    if (event.kind !== 'state' || event.machine !== 'Alert') return;
    const { results, world } = this.context;
    const user = world.userNamed(event.user);
    if (!user) return this.checkDeviceAlert(router, event.user, event.to);
    if (event.to === 'raised') {
      const what = `${router.name} has an alert that ${user.name} never raised`;
      return results.check('notices', this.raisers.has(user), () => what);
    }
    const isCancelled = [...this.cancellers].some((it) => it === user || it.plan.priority > 0);
    const what = `${router.name} dropped the alert of ${user.name}, which nobody cancelled`;
    results.check('notices', isCancelled, () => what);
  }

  /** Such an alert also ends when its repeats are lost or its gateway goes, so no end is checked. */
  private checkDeviceAlert(router: SimRouter, uri: string, state: string): void {
    if (state !== 'raised') return;
    const { results, world } = this.context;
    // While the mesh is split, a phone's alert may cross a link into the other half.
    const isPhones = [...this.raisers].some(({ name }) => uri.startsWith(`sip:${name}@`));
    const isDevices = world.mcptt.devices.some((it) => it.uri === uri && it.hasAlerted);
    const what = `${router.name} has an alert that ${uri} never raised`;
    results.check('notices', isPhones || isDevices, () => what);
  }

  /** Undefined if all routers agree. */
  disagreement(): string | undefined {
    const [first, ...others] = this.context.world.routers;
    const other = others.find((router) => describe(router) !== describe(first!));
    return other && `${first!.name} has ${describe(first!)}, but ${other.name} ${describe(other)}`;
  }
}

function describe({ alerts, statuses }: SimRouter): string {
  const raised = Array.from(statuses, ([group, status]) => `${status} in group ${group}`);
  const alerted = Array.from(alerts, (alert) => `an alert from ${alert}`);
  return [...raised, ...alerted].sort().join(' and ') || 'nothing raised';
}
