import { createRouterHost } from '../../../src/host/router/router-host.ts';
import { createRouterSystem } from '../../../src/host/router/router-system.ts';
import { runContract } from './program.ts';

runContract(createRouterHost(), createRouterSystem());
