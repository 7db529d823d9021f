import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { nodeContract } from '../support/contract/build.ts';
import { runOnce, testContract } from '../support/contract/suite.ts';

// Outside the checkout, the bundle can lean on nothing in node_modules.
const directory = mkdtempSync(join(tmpdir(), 'meshptt-bundle-'));
process.on('exit', () => rmSync(directory, { recursive: true }));
const script = join(directory, 'contract.mjs');
copyFileSync(nodeContract(), script);
const command = [process.execPath, script];

testContract('Node', 'node', command);

test('without its addon, ICMP says what is missing', async () => {
  const { stdout } = await runOnce([...command, 'openIcmp']);
  assert.match(stdout, /^ENOSYS: .*raw-socket/);
});

test('without its addon, Opus says what is missing', async () => {
  const { stdout } = await runOnce([...command, 'openOpus']);
  assert.match(stdout, /^ENOSYS: .*node-opus/);
});

test.run();
