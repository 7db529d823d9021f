// Gathers the licence of everything that is in the router executable.
// Usage: TARGET=router make-notices.ts OUTPUT LIBRARY=SOURCE_DIRECTORY...
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { rollup, type RollupOptions } from 'rollup';
import { runCommand } from './command.ts';
import { checkoutText, inCheckout } from './package.ts';

/** Only the builtins' own directory is unpacked from LLVM's sources, and it has no licence file. */
const BUILTINS_NOTICE = `Part of the LLVM Project, under the Apache License 2.0 (given in full under
mbedtls) with LLVM Exceptions: https://llvm.org/LICENSE.txt`;

function licenceIn(directory: string): string {
  const names = readdirSync(directory, { withFileTypes: true })
    .filter((entry) => entry.isFile() && /^(licen[cs]e|copying|copyright|notice)/i.test(entry.name))
    .map(({ name }) => name);
  const texts = names.sort().map((name) => readFileSync(join(directory, name), 'utf8').trim());
  if (texts.length === 0) throw new Error(`${directory} has no licence file`);
  return texts.join('\n\n');
}

function notice(title: string, text: string): string {
  return `==== ${title} ====\n\n${text.trim()}\n`;
}

function libraryNotice(argument: string): string {
  const [name = '', directory = ''] = argument.split(/=(.*)/);
  if (name === 'builtins') return notice('compiler-rt builtins', BUILTINS_NOTICE);
  // Its NOTICE, which holds the licence too and which Apache 2.0 has us pass on, is one level down.
  if (name === 'opencore-amr') return notice(name, licenceIn(join(directory, 'opencore')));
  return notice(name, licenceIn(directory));
}

function npmNotice(directory: string): string {
  const { name, version, license } = JSON.parse(
    readFileSync(join(directory, 'package.json'), 'utf8'),
  ) as Record<string, string>;
  return notice(`${name} ${version} (${license})`, licenceIn(directory));
}

/** Asks the bundler, because the manifest does not say what ends up in the bundle. */
async function bundledPackages(): Promise<string[]> {
  const config = (await import(inCheckout('rollup.config.js'))) as { default: RollupOptions };
  const build = await rollup({ ...config.default, treeshake: false, logLevel: 'silent' });
  await build.close();
  const directories = build.watchFiles.flatMap(
    (path) => /^.*\/node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  );
  return [...new Set(directories)];
}

await runCommand('notices', async () => {
  const [output = '', ...libraries] = process.argv.slice(2);
  const notices = [
    notice('meshptt', checkoutText('LICENSE')),
    ...libraries.map(libraryNotice),
    ...new Set((await bundledPackages()).map(npmNotice).sort()),
  ];
  writeFileSync(output, notices.join('\n'));
});
