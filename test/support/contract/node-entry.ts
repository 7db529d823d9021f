import { createNodeHost } from '../../../src/host/node/node-host.ts';
import { createNodeSystem } from '../../../src/host/node/node-system.ts';
import { runContract } from './program.ts';

runContract(createNodeHost(), createNodeSystem());
