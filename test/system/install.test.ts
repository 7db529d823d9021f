// Installs the package as users do, outside the checkout, and has it carry a call.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'uvu';
import { loopbackOptions, startAgent, stopAgents } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { closePhones, startTalk } from '../support/loopback-call.ts';

const scratch = mkdtempSync(join(tmpdir(), 'meshptt-install-'));
const repository = join(scratch, 'repository');
const sources = { 'a git URL': `git+file://${repository}` };

// As on a machine with no compiler: the optional addons fail to build, and the install must not.
const INSTALL_ENV = {
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  CC: 'false',
  CXX: 'false',
};

function run(cwd, program, ...args) {
  const env = { ...process.env, ...INSTALL_ENV };
  return execFileSync(program, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });
}

/** The work tree as it is now, without what git ignores: nothing built, nothing installed. */
function copyCheckout() {
  const files = run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter(existsSync)) cpSync(file, join(repository, file));
  const git = (...args) => run(repository, 'git', '-c', 'core.hooksPath=/dev/null', ...args);
  git('init');
  git('add', '.');
  git('-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-m', 'Copy');
}

const INSTALLS = {
  locally(directory, source) {
    writeFileSync(join(directory, 'package.json'), '{}');
    run(directory, 'npm', 'install', source);
    return join(directory, 'node_modules/.bin/meshptt');
  },
  globally(directory, source) {
    run(directory, 'npm', 'install', '--global', '--prefix', directory, source);
    return join(directory, 'bin/meshptt');
  },
};

test.before(() => {
  copyCheckout();
  const tarball = run(repository, 'npm', 'pack', '--pack-destination', scratch).trim();
  sources['npm pack'] = join(scratch, tarball.split('\n').at(-1));
  rmSync(join(repository, 'node_modules'), { recursive: true });
});
test.after.each(() => (closePhones(), stopAgents()));
test.after(() => rmSync(scratch, { recursive: true }));

for (const from of ['npm pack', 'a git URL']) {
  for (const [how, install] of Object.entries(INSTALLS)) {
    test(`installed ${how} from ${from}, meshptt run carries a call`, async () => {
      const directory = join(scratch, `${how}-${from.replaceAll(' ', '-')}`);
      mkdirSync(directory);
      const command = [install(directory, sources[from])];
      const agent = await startAgent({ command, options: await loopbackOptions() });
      const { alice } = await startTalk(agent);
      assert.equal(alice.marks, [], 'only the floor holder is heard');
      assert.is(await agent.stop(), 0);
    });
  }
}

test.run();
