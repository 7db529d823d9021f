import { startService } from './agent.ts';
import { createNodeHost } from './host/node/node-host.ts';
import { createNodeSystem } from './host/node/node-system.ts';
import { main } from './ops/cli.ts';
import { simCommand } from './sim/command.ts';

main({
  host: createNodeHost(),
  system: createNodeSystem(),
  startService,
  extraCommands: [simCommand],
});
