/** The access module for off-network MCPTT devices. docs/admin/mcptt.md has their side. */
import { SetupError } from '../../common/context.ts';
import type { Finding } from '../../common/finding.ts';
import type { AccessContext, AccessModule } from '../module.ts';
import type { PrivateCallSettings } from '../settings.ts';
import type { GatewayDeps } from './deps.ts';
import { Gateway } from './gateway.ts';
import { gatewayFindings, gatewayStatus } from './report.ts';
import type { McpttSettings } from './settings.ts';
import type { McpttStatus } from './status.ts';

interface Settings {
  readonly mcptt?: readonly McpttSettings[];
  readonly phone: PrivateCallSettings;
}

interface Status {
  readonly mcptt?: readonly McpttStatus[];
}

function isSame(one: McpttSettings, other: McpttSettings): boolean {
  return JSON.stringify(one) === JSON.stringify(other);
}

export class McpttModule implements AccessModule<Settings, Status> {
  private readonly deps: GatewayDeps;
  private gateways: Gateway[] = [];

  constructor(
    { context, mesh, talk, codecs, authenticator }: AccessContext,
    private settings: Settings,
  ) {
    this.deps = {
      context,
      mesh,
      talk,
      codecs,
      ownerOf: (name) => authenticator.roster.ownerOf(name),
      mayAutoAnswer: () => this.settings.phone.privateAnswer === 'auto',
    };
    mesh.onChange(() => {
      for (const gateway of this.gateways) gateway.reviewSoon();
    });
    this.reconfigure(settings);
  }

  reconfigure(settings: Settings): void {
    this.settings = settings;
    this.setSections(settings.mcptt ?? []);
  }

  status(): Status {
    return { mcptt: this.gateways.length > 0 ? this.gateways.map(gatewayStatus) : undefined };
  }

  findings(): Finding[] {
    return this.gateways.flatMap(gatewayFindings);
  }

  stop(onStopped: () => void): void {
    this.setSections([]);
    onStopped();
  }

  /** A section that has not changed keeps its calls. One that has joins the group's call anew. */
  private setSections(sections: readonly McpttSettings[]): void {
    const before = this.gateways;
    for (const gateway of before) {
      if (!sections.some((section) => isSame(section, gateway.settings))) gateway.close();
    }
    this.gateways = sections.flatMap(
      (section) => before.find((it) => isSame(it.settings, section)) ?? this.open(section),
    );
  }

  /** The rest of a reload has been applied by now, so it cannot be refused. */
  private open(settings: McpttSettings): Gateway[] {
    try {
      return [new Gateway(this.deps, settings)];
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      this.deps.context.log.warn(error.message);
      return [];
    }
  }
}
