/** The way in for off-network MCPTT devices. docs/admin/mcptt.md describes it from their side. */
import { SetupError } from '../../common/context.ts';
import type { Finding } from '../../common/finding.ts';
import type { GatewayDeps } from './deps.ts';
import { Gateway } from './gateway.ts';
import { gatewayFindings, gatewayStatus } from './report.ts';
import type { McpttSettings } from './settings.ts';
import type { McpttStatus } from './status.ts';

function isSame(one: McpttSettings, other: McpttSettings): boolean {
  return JSON.stringify(one) === JSON.stringify(other);
}

export class McpttModule {
  private gateways: Gateway[] = [];

  constructor(
    private readonly deps: GatewayDeps,
    sections: readonly McpttSettings[],
  ) {
    deps.mesh.onChange(() => {
      for (const gateway of this.gateways) gateway.reviewSoon();
    });
    this.reconfigure(sections);
  }

  /** A section that has not changed keeps its calls. One that has joins the group's call anew. */
  reconfigure(sections: readonly McpttSettings[]): void {
    const before = this.gateways;
    for (const gateway of before) {
      if (!sections.some((settings) => isSame(settings, gateway.settings))) gateway.close();
    }
    this.gateways = sections.flatMap(
      (settings) => before.find((it) => isSame(it.settings, settings)) ?? this.open(settings),
    );
  }

  /** Undefined without a section. */
  status(): McpttStatus[] | undefined {
    return this.gateways.length > 0 ? this.gateways.map(gatewayStatus) : undefined;
  }

  findings(): Finding[] {
    return this.gateways.flatMap(gatewayFindings);
  }

  close(): void {
    this.reconfigure([]);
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
