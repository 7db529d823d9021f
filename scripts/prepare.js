// npm's `prepare` step: builds dist/ for `npm pack`, and for an install from a git URL.
import { execFileSync } from 'node:child_process';
import { lstatSync, mkdirSync, readdirSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';

const { env } = process;

/**
 * To install from git, npm runs a second `npm install` in a temporary clone. That one inherits
 * `--global`, so it moves the half-made package aside and leaves a link to the clone, which is
 * about to be deleted. This puts the package back.
 */
function undoGlobalLinkToClone() {
  const root = join(env.npm_config_global_prefix, 'lib', 'node_modules');
  const installed = join(root, env.npm_package_name);
  if (!lstatSync(installed, { throwIfNoEntry: false })?.isSymbolicLink()) return;
  if (realpathSync(installed) !== realpathSync('.')) return;
  unlinkSync(installed);
  const movedAside = readdirSync(root).find((name) =>
    new RegExp(`^\\.${env.npm_package_name}-\\w{8}$`).test(name),
  );
  if (movedAside) renameSync(join(root, movedAside), installed);
  else mkdirSync(installed);
}

// Only that second install has this variable.
if (env._PACOTE_NO_PREPARE_) undoGlobalLinkToClone();

// make installs the build tools, here and for real, whatever npm itself was asked to do.
const local = {
  npm_config_global: 'false',
  npm_config_location: 'project',
  npm_config_dry_run: 'false',
};
// Standard output stays npm's own, for `npm pack --json`.
execFileSync('make', ['build'], { env: { ...env, ...local }, stdio: ['ignore', 2, 2] });
