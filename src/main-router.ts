import { startService } from './agent.ts';
import { createRouterHost } from './host/router/router-host.ts';
import { createRouterSystem } from './host/router/router-system.ts';
import { main } from './ops/cli.ts';

main({ host: createRouterHost(), system: createRouterSystem(), startService });
