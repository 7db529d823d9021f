import { test } from 'uvu';
import { bundle, emulators, link, make, nodeContract } from '../support/contract/build.ts';
import { testContract, testNetworkContract } from '../support/contract/suite.ts';

make('addons', 'lab-packages');
testNetworkContract('Node', [process.execPath, nodeContract()]);

const script = bundle('test/support/contract/router-entry.ts', 'build/contract/router.js');
const everything = new Map([...emulators(), ['sanitized', []]]);
const chosen = process.env.CONTRACT_ARCHITECTURES?.split(' ') ?? everything.keys();

for (const architecture of chosen) {
  const executable = link(script, architecture, `build/contract/${architecture}`);
  const command = [...everything.get(architecture), executable];
  testContract(architecture, 'router', command);
  testNetworkContract(architecture, command);
}

test.run();
