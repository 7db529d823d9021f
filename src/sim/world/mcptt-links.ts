/** A scenario's MCPTT links, with their gateways and devices. */
import type { McpttSettings } from '../../access/mcptt/settings.ts';
import { MEDIA_PORT } from '../../mcptt/device-context.ts';
import { QUEUE_LIMIT } from '../../mcptt/limits.ts';
import type { HeardPacket } from '../clients/scripted-phone.ts';
import { MCPTT_INTERFACE, McpttLan } from '../net/mcptt-lan.ts';
import type { McpttPlan, Scenario } from '../scenario/scenario.ts';
import { DeviceUser, type DeviceDeps } from './device-user.ts';
import type { SimRouter } from './sim-router.ts';
import type { User, UserObserver } from './user.ts';

export class McpttLinks implements UserObserver {
  readonly devices: readonly DeviceUser[];
  /** Of devices' speech, summed over the phones. */
  heardByPhonesMs = 0;

  private readonly links: readonly { readonly plan: McpttPlan; readonly lan: McpttLan }[];

  constructor(
    deps: DeviceDeps,
    private readonly scenario: Pick<Scenario, 'agent' | 'devices' | 'mcptt' | 'phones'>,
  ) {
    this.links = scenario.mcptt.map((plan) => {
      const lan = new McpttLan(deps.network);
      lan.path.loss = plan.loss;
      return { plan, lan };
    });
    // Their voices are numbered after the phones'.
    this.devices = scenario.devices.map((device, at) => {
      const { plan, lan } = this.links.find((link) => link.plan.group === device.group)!;
      const speaker = scenario.phones.length + at;
      return new DeviceUser(deps, device, speaker, lan, this.settingsOf(plan, 0));
    });
  }

  /** Puts a router that is booting on its link, if it has one, and gives its `mcptt` sections. */
  plugIn({ id, hardware }: SimRouter): McpttSettings[] {
    const link = this.links.find(({ plan }) => plan.gateways.includes(id));
    link?.lan.plugIn(hardware);
    return link ? [this.settingsOf(link.plan, id)] : [];
  }

  endLoss(): void {
    for (const { lan } of this.links) lan.path.loss = 0;
  }

  onHeard(_listener: User, { mark, payload }: HeardPacket): void {
    if (mark && mark.speaker >= this.scenario.phones.length) {
      this.heardByPhonesMs += payload.length / 8;
    }
  }

  private settingsOf({ group, maxPriority }: McpttPlan, router: number): McpttSettings {
    const rules = this.scenario.agent.talk.groupRules.get(group);
    return {
      group,
      groupUri: `sip:group${group}@mesh.example`,
      userUri: `sip:router${router}@mesh.example`,
      interfaceName: MCPTT_INTERFACE,
      address: '239.8.8.9',
      mediaPort: MEDIA_PORT,
      codec: 'pcmu',
      queueLimit: Math.min(rules?.queueLimit ?? QUEUE_LIMIT, QUEUE_LIMIT),
      maxPriority,
      emergencies: true,
      decimalIeis: false,
    };
  }
}
