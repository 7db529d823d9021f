// Finds and unpacks the built packages with GNU tar, which shares nothing with what wrote them.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import manifest from '../../../package.json' with { type: 'json' };
import { packageVersion } from '../../../openwrt-package/packaging/package.ts';

export const VERSION = packageVersion(manifest.version);

const scratch = mkdtempSync(join(tmpdir(), 'meshptt-packages-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));

export const scratchDirectory = () => mkdtempSync(join(scratch, 'd'));

export function packagePath(name, format, architecture = 'x86_64') {
  if (format === 'apk') return `build/packages/apk/${architecture}/${name}-${VERSION}.apk`;
  return `build/packages/${name}_${VERSION}_${name === 'meshptt' ? architecture : 'all'}.ipk`;
}

/** Runs GNU tar on a gzipped archive. It is told not to mind apk's pax record. */
export function tar(input, ...args) {
  const options = { input, maxBuffer: 64 << 20 };
  return execFileSync('tar', ['--warning=no-unknown-keyword', '-zf', '-', ...args], options);
}

export const ipkPart = (path, name) => tar(readFileSync(path), '-xO', `./${name}`);

export function unpack(archive, directory = scratchDirectory(), ...args) {
  mkdirSync(directory, { recursive: true });
  tar(archive, '-xp', '--no-overwrite-dir', '-C', directory, ...args);
  return directory;
}

/** `[{ mode, owner, path }]`, in the archive's order. */
export function listing(archive) {
  const rows = tar(archive, '-tv', '--numeric-owner').toString().trim().split('\n');
  return rows
    .map((row) => row.split(/ +/))
    .map(([mode, owner, , , , path]) => ({ mode, owner, path }));
}

/** Runs `make site` with these variables, and returns what it printed. */
export function makeSite(sites, variables) {
  const assignments = Object.entries(variables).map(([name, value]) => `${name}=${value}`);
  const args = ['--silent', 'site', `SITES_DIRECTORY=${sites}`, ...assignments];
  return execFileSync('make', args, { encoding: 'utf8', stdio: 'pipe' });
}
