/** Wires the rooms together. */
import { McpttModule } from './access/mcptt/mcptt-module.ts';
import { PhoneAccess } from './access/phone/phone-module.ts';
import { SubscriberModule } from './access/subscriber/subscriber-module.ts';
import { TrunkModule } from './access/trunk/trunk-module.ts';
import type { Context } from './common/context.ts';
import { findingFrom } from './common/finding.ts';
import type { BridgedRadio } from './mesh/link/radio-gate.ts';
import { Mesh } from './mesh/mesh.ts';
import { gatherStatus, queryGroups } from './ops/gather-status.ts';
import type { Service, StartService } from './ops/service.ts';
import type { Settings } from './ops/settings.ts';
import type { Status } from './ops/status.ts';
import { Talk } from './talk/talk.ts';

export class Agent implements Service {
  readonly mesh: Mesh;
  readonly talk: Talk;
  readonly phones: PhoneAccess;
  readonly subscribers: SubscriberModule;
  readonly trunk: TrunkModule;
  readonly mcptt: McpttModule;

  /** Throws a SetupError, leaving nothing open, if a port or address cannot be had. */
  constructor(
    private readonly context: Context,
    private settings: Settings,
  ) {
    this.mesh = new Mesh(context, settings.mesh);
    this.talk = new Talk(context, this.mesh, settings.talk);
    try {
      this.phones = new PhoneAccess(context, settings.phone, this.talk);
    } catch (error) {
      this.mesh.close();
      throw error;
    }
    this.subscribers = new SubscriberModule(this.phones.access);
    const trunkDeps = {
      mesh: this.mesh,
      mayHaveNeighbours: settings.mesh.keys.length > 0,
      talk: this.talk,
      isUserName: (name: string) => this.phones.authenticator.roster.find(name) !== undefined,
    };
    this.trunk = new TrunkModule(context, trunkDeps, settings.trunk, settings.phone);
    this.mcptt = new McpttModule(
      {
        context,
        mesh: this.mesh,
        talk: this.talk,
        codecs: this.phones.access.ua.codecs,
        ownerOf: (name) => this.phones.authenticator.roster.ownerOf(name),
        mayAutoAnswer: () => this.settings.phone.privateAnswer === 'auto',
      },
      settings.mcptt ?? [],
    );
  }

  status(): Status {
    const { mesh, talk, context, settings } = this;
    const warnings = [...this.phones.warnings(), ...this.trunk.warnings()];
    const findings = [
      ...warnings.map((text) => findingFrom('warning', text)),
      ...this.mcptt.findings(),
    ];
    const status = gatherStatus(mesh, talk, findings, context.counters, settings.phone);
    return { ...status, trunk: this.trunk.status(), mcptt: this.mcptt.status() };
  }

  queryStatus(onStatus: (status: Status) => void): void {
    queryGroups(this.mesh, this.talk, (groups) => onStatus({ ...this.status(), groups }));
  }

  nudge(): void {
    this.phones.nudge();
  }

  clearAlert(user: string): boolean {
    const { roster } = this.phones.authenticator;
    const owner = roster.ownerOf(user);
    return this.talk.groupStatuses.clearAlerts((alert) => roster.ownerOf(alert.user) === owner);
  }

  setRadios(radios: readonly BridgedRadio[]): void {
    this.mesh.setRadios(radios);
  }

  reconfigure(settings: Settings): void {
    this.phones.reconfigure(settings.phone);
    try {
      this.mesh.reconfigure(settings.mesh);
    } catch (error) {
      this.phones.reconfigure(this.settings.phone);
      throw error;
    }
    this.subscribers.followPorts();
    this.talk.reconfigure(settings.talk);
    this.trunk.reconfigure(settings.trunk, settings.phone);
    this.mcptt.reconfigure(settings.mcptt ?? []);
    this.settings = settings;
  }

  stop(onStopped: () => void): void {
    // Neighbours keep the calls for us, or for whichever router the phones move to.
    const hangUp = this.mesh.neighbours().length === 0;
    let roomsLeft = 2;
    const onRoomStopped = (): void => {
      if (--roomsLeft > 0) return;
      this.mesh.close();
      onStopped();
    };
    // These go first, so that devices and callers, who cannot roam, are not left listed.
    this.mcptt.close();
    this.trunk.stop(onRoomStopped);
    this.talk.stop(onRoomStopped);
    this.phones.close({ hangUp });
  }
}

export const startService: StartService = (context, settings) => new Agent(context, settings);
