/**
 * Raises each side's emergency alerts on the other, and never back where they came from. Every
 * gateway that hears a device itself keeps an alert of its own in the mesh, so that the alert
 * outlasts the device's leaving any one link.
 */
import type { Host } from '../../host/host.ts';
import type { Alert as LinkAlert, Device } from '../../mcptt/device-api.ts';
import type { Alert, GroupStatusApi } from '../../talk/gateway-api.ts';
import { HoldDown } from './hold-down.ts';
import { domainOf, isDeviceName, isSamePerson, linkUri, meshName } from './names.ts';
import type { McpttSettings } from './settings.ts';

/** Gateways of every release tell each other's alerts from a device's by this. */
const RELAYED = ' via meshptt';
const HOLD_DOWN_MS = 2000;

/** Named in the alerts that a gateway repeats. */
export function organisationOf({ userUri }: McpttSettings): string {
  return domainOf(userUri) + RELAYED;
}

function isRelayed({ organisation }: LinkAlert): boolean {
  return organisation.endsWith(RELAYED);
}

export interface AlertOwner {
  readonly settings: McpttSettings;
  readonly device: Device;
  mayFlood(): boolean;
  /** Whether we have been on the link for long enough to have heard every alert on it. */
  readonly hasHeardAll: boolean;
  cameFromLink(alert: Alert): boolean;
  /** Whether a router in reach has a gateway in our mesh group. */
  hasGateway(node: number): boolean;
}

export class AlertInterworking {
  /**
   * The link's alerts that need no raising, by mesh name: the mesh has had them once. So one that
   * an operator clears stays cleared, however often its device repeats it.
   */
  private readonly settled = new Set<string>();
  private readonly lastAlerts: HoldDown;

  constructor(
    host: Host,
    private readonly groupStatuses: GroupStatusApi,
    private readonly owner: AlertOwner,
  ) {
    this.lastAlerts = new HoldDown(host, HOLD_DOWN_MS);
  }

  /** Notes which of the link's alerts the mesh has. Returns the names of those that have ended. */
  watch(): string[] {
    const { owner, settled } = this;
    const inMesh = this.meshAlerts();
    const heard = owner.device.alerts;
    const names = heard.map(({ user }) => meshName(user));
    this.lastAlerts.see([...names, ...owner.device.ownAlerts.map(meshName)]);
    const ended = [...settled].filter((name) => !names.includes(name));
    for (const name of ended) settled.delete(name);
    for (const alert of heard) {
      const covers = (other: Alert): boolean =>
        isSamePerson(alert.user, other.user, owner.settings.userUri) &&
        (isRelayed(alert) || owner.cameFromLink(other));
      if (inMesh.some(covers)) settled.add(meshName(alert.user));
    }
    return ended;
  }

  review(): void {
    this.tellMesh(this.watch());
    this.tellLink();
  }

  stop(): void {
    const { device } = this.owner;
    for (const uri of [...device.ownAlerts]) device.cancelAlert(uri);
  }

  private meshAlerts(): Alert[] {
    return this.groupStatuses.alerts().filter(({ group }) => group === this.owner.settings.group);
  }

  /** The mesh names of the devices whose own alerts we hear. */
  private heardFirstHand(): string[] {
    const alerts = this.owner.device.alerts.filter((alert) => !isRelayed(alert));
    return alerts.map(({ user }) => meshName(user));
  }

  private tellMesh(ended: readonly string[]): void {
    const { groupStatuses, owner, settled } = this;
    const { group, emergencies, userUri } = owner.settings;
    const heard = emergencies ? owner.device.alerts.map(({ user }) => meshName(user)) : [];
    for (const name of heard) {
      if (settled.has(name) || !owner.mayFlood()) continue;
      settled.add(name);
      // One that a gateway left behind would have nobody to cancel it.
      groupStatuses.clearAlerts(
        (alert) => alert.group === group && alert.user === name && !owner.hasGateway(alert.node),
      );
      groupStatuses.addAlert(group, name);
    }
    // While the mesh was split, a phone's alert may have crossed the link into the other half.
    const phones = this.meshAlerts().filter(({ user }) => !isDeviceName(user));
    const firstHand = this.heardFirstHand();
    groupStatuses.clearAlerts((alert) => {
      if (alert.group !== group || !owner.cameFromLink(alert)) return false;
      const isPhones = phones.some(({ user }) => isSamePerson(alert.user, user, userUri));
      if (isPhones && !firstHand.includes(alert.user)) return true;
      return !heard.includes(alert.user) && (owner.hasHeardAll || ended.includes(alert.user));
    });
  }

  private tellLink(): void {
    const { owner } = this;
    const { device, settings } = owner;
    const firstHand = this.heardFirstHand();
    // Two gateways that began to repeat one at once must not both stop for the other.
    const isLeftToOthers = ({ user }: Alert): boolean =>
      firstHand.includes(user) || (this.settled.has(user) && !device.ownAlerts.includes(user));
    const wanted = this.meshAlerts()
      .filter((alert) => !owner.cameFromLink(alert) && !isLeftToOthers(alert))
      .filter(({ user }) => !this.lastAlerts.holds(user))
      .map(({ user }) => linkUri(user, settings.userUri));
    for (const uri of [...device.ownAlerts]) if (!wanted.includes(uri)) device.cancelAlert(uri);
    for (const uri of wanted) if (!device.ownAlerts.includes(uri)) device.raiseAlert(uri);
  }
}
