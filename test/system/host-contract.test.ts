import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';
import { test } from 'uvu';
import { bundle, emulators, make, nodeContract } from '../support/contract/build.ts';
import { testContract, testNetworkContract } from '../support/contract/suite.ts';

execFileSync('scripts/need-debian.sh', ['iproute2', 'util-linux']);
make('addons');
testNetworkContract('Node', nodeContract('build/contract/node.js'));

const script = bundle(
  'router',
  'test/support/contract/router-entry.ts',
  'build/contract/router.js',
);
const everything = new Map([...emulators(), ['sanitized', []]]);
const chosen = process.env.CONTRACT_ARCHITECTURES?.split(' ') ?? everything.keys();

for (const architecture of chosen) {
  const executable = resolve('build/contract', architecture);
  make('runtime', `ARCH=${architecture}`, `BUNDLE=${script}`, `EXECUTABLE=${executable}`);
  const command = [...everything.get(architecture), executable];
  testContract(architecture, 'router', command);
  testNetworkContract(architecture, command);
}

test.run();
