/** Raises each side's emergency alerts on the other, and never back where they came from. */
import type { Device } from '../../mcptt/device-api.ts';
import type { Alert, NoticeBoard } from '../../talk/notice-board.ts';
import type { Allowance } from './allowance.ts';
import { isDeviceName, isSamePerson, linkUri, meshName } from './names.ts';
import type { McpttSettings } from './settings.ts';

export interface AlertOwner {
  readonly settings: McpttSettings;
  readonly device: Device;
  readonly allowance: Allowance;
  /** Whether we have been on the link for long enough to have heard every alert on it. */
  readonly hasHeardAll: boolean;
  cameFromLink(alert: Alert): boolean;
}

export class AlertCrossing {
  /**
   * The link's alerts that need no raising, by mesh name: the mesh has had them once. So one that
   * an operator clears stays cleared, however often its device repeats it.
   */
  private settled = new Set<string>();

  constructor(
    private readonly board: NoticeBoard,
    private readonly owner: AlertOwner,
  ) {}

  /** Notes which of the link's alerts the mesh has. Returns the names of those that have ended. */
  watch(): string[] {
    const { device, settings } = this.owner;
    const inMesh = this.meshAlerts();
    const heard = device.alerts.map(({ user }) => meshName(user));
    const ended = [...this.settled].filter((name) => !heard.includes(name));
    const isInMesh = (name: string): boolean =>
      inMesh.some(({ user }) => isSamePerson(name, user, settings.userUri));
    this.settled = new Set(heard.filter((name) => this.settled.has(name) || isInMesh(name)));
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
    return this.board.alerts().filter(({ group }) => group === this.owner.settings.group);
  }

  private tellMesh(ended: readonly string[]): void {
    const { board, owner, settled } = this;
    const { group, emergencies, userUri } = owner.settings;
    const heard = emergencies ? owner.device.alerts.map(({ user }) => meshName(user)) : [];
    for (const name of heard) {
      if (settled.has(name) || !owner.allowance.spend()) continue;
      settled.add(name);
      board.raiseAlert(group, name);
    }
    // While the mesh was split, a phone's alert may have crossed the link into the other half.
    const phones = this.meshAlerts().filter(({ user }) => !isDeviceName(user));
    board.clearAlerts((alert) => {
      if (alert.group !== group || !owner.cameFromLink(alert)) return false;
      if (phones.some(({ user }) => isSamePerson(alert.user, user, userUri))) return true;
      return !heard.includes(alert.user) && (owner.hasHeardAll || ended.includes(alert.user));
    });
  }

  private tellLink(): void {
    const { owner } = this;
    const { device, settings } = owner;
    const wanted = this.meshAlerts()
      .filter((alert) => !owner.cameFromLink(alert) && !this.settled.has(alert.user))
      .map(({ user }) => linkUri(user, settings.userUri));
    for (const uri of [...device.ownAlerts]) if (!wanted.includes(uri)) device.cancelAlert(uri);
    for (const uri of wanted) if (!device.ownAlerts.includes(uri)) device.raiseAlert(uri);
  }
}
