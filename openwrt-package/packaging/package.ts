/** A package, before it is given one format or the other. */
import { mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { file, type File } from './tar.ts';

export interface Package {
  readonly name: string;
  readonly version: string;
  /** Absent for one that suits every router. */
  readonly architecture?: string;
  readonly description: string;
  readonly section: string;
  readonly license: string;
  readonly depends: readonly string[];
  /** An account to make, as `user:group`. */
  readonly user?: string;
  readonly files: readonly File[];
  /** Shell scripts that follow OpenWrt's own steps. */
  readonly afterInstall?: string;
  readonly afterRemoval?: string;
}

export const MAINTAINER = 'The meshptt project';

/** Takes a path from the top of the checkout. */
export function inCheckout(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export function checkoutText(path: string): string {
  return readFileSync(inCheckout(path), 'utf8');
}

/** Of a file's mode git keeps only whether it is executable, so nothing else may count. */
export function readTree(root: string): File[] {
  return readdirSync(root, { recursive: true, encoding: 'utf8' }).flatMap((path) => {
    const status = statSync(join(root, path));
    if (status.isDirectory()) return [];
    return file(path, readFileSync(join(root, path)), status.mode & 0o100 ? 0o755 : 0o644);
  });
}

export function writeTree(root: string, files: readonly File[]): void {
  for (const { path, mode, content } of files) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content, { mode });
  }
}

/** npm's `1.2.3-beta.1` becomes `1.2.3_beta1-r1`, which both package managers accept. */
export function packageVersion(npmVersion: string, release = 1): string {
  const match = /^(\d+\.\d+\.\d+)(?:-(alpha|beta|pre|rc)\.?(\d*))?$/.exec(npmVersion);
  if (!match) throw new Error(`apk has no way to spell version ${npmVersion}`);
  const [, numbers, stage, serial] = match;
  return `${numbers}${stage ? `_${stage}${serial}` : ''}-r${release}`;
}

export function configFiles({ files }: Package): File[] {
  return files.filter(({ path }) => path.startsWith('etc/config/'));
}

export function installedBytes({ files }: Package): number {
  return files.reduce((sum, { content }) => sum + content.length, 0);
}

export function lines(texts: readonly string[]): string {
  return texts.map((text) => `${text}\n`).join('');
}

export function absolutePaths(files: readonly File[]): string {
  return lines(files.map(({ path }) => `/${path}`).sort());
}

/** A script that runs `steps` with OpenWrt's functions at hand, on a router or on a build machine. */
export function standardScript(steps: readonly string[]): string {
  return lines([
    '#!/bin/sh',
    '[ "$IPKG_NO_SCRIPT" = 1 ] && exit 0',
    '[ -s "$IPKG_INSTROOT/lib/functions.sh" ] || exit 0',
    '. "$IPKG_INSTROOT/lib/functions.sh"',
    ...steps,
  ]);
}

/** Executable files for those of the scripts that are there. */
export function scriptFiles(scripts: Record<string, string | undefined>): File[] {
  return Object.entries(scripts).flatMap(([name, text]) => (text ? file(name, text, 0o755) : []));
}
