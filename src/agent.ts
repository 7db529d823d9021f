/** Wires the rooms together. */
import { PhoneAccess } from './access/phone/phone-access.ts';
import type { Context } from './common/context.ts';
import { Mesh } from './mesh/mesh.ts';
import { gatherStatus } from './ops/gather-status.ts';
import type { Service, StartService } from './ops/service.ts';
import type { Settings } from './ops/settings.ts';
import type { Status } from './ops/status.ts';
import { Talk } from './talk/talk.ts';

export class Agent implements Service {
  readonly mesh: Mesh;
  readonly talk: Talk;
  readonly phones: PhoneAccess;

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
  }

  status(): Status {
    const warnings = [...this.mesh.warnings(), ...this.phones.warnings()];
    return gatherStatus(this.mesh, this.talk, warnings, this.context.counters);
  }

  reconfigure(settings: Settings): void {
    this.phones.reconfigure(settings.phone);
    try {
      this.mesh.reconfigure(settings.mesh);
    } catch (error) {
      this.phones.reconfigure(this.settings.phone);
      throw error;
    }
    this.talk.reconfigure(settings.talk);
    this.settings = settings;
  }

  stop(onStopped: () => void): void {
    // Neighbours keep the calls for us, or for whichever router the phones move to.
    const hangUp = this.mesh.neighbours().length === 0;
    this.talk.stop(() => {
      this.mesh.close();
      onStopped();
    });
    this.phones.close({ hangUp });
  }
}

export const startService: StartService = (context, settings) => new Agent(context, settings);
