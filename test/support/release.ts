// The earlier releases that `make releases` has built, and how to hold this code to them.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const FIXTURES = join(CHECKOUT, 'test/fixtures/release');
const NAME_DIGITS = 7;

const commits = readFileSync(join(FIXTURES, 'commits'), 'utf8').trim().split('\n');
const names = commits.map((commit) => commit.slice(0, NAME_DIGITS));

export function filesIn(directory, extension) {
  return readdirSync(directory, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(extension))
    .map((name) => join(directory, name));
}

/** Oldest first. */
export const RELEASES = commits.map((commit, index) => {
  const directory = join(CHECKOUT, 'build/releases', commit);
  const namesSoFar = names.slice(0, index + 1);
  return {
    name: names[index],
    directory,
    /** Its x86_64 router executable. */
    command: [join(directory, 'build/x86_64/meshptt')],
    /** One of its own modules, with its own dependencies. */
    import: (path) => import(pathToFileURL(join(directory, path)).href),
    /** Those in the folders named after it and the releases before it. */
    fixtures: (extension) =>
      filesIn(FIXTURES, extension).filter((file) =>
        namesSoFar.some((name) => file.startsWith(join(FIXTURES, name))),
      ),
  };
});

/** Every plain value within `value`, as `[path, value]`. A path looks like `groups[0].talker`. */
export function leavesOf(value, path = '') {
  if (value === undefined) return [];
  if (value instanceof Uint8Array) return [[path, Buffer.from(value).toString('hex')]];
  if (value === null || typeof value !== 'object') return [[path, value]];
  if (Array.isArray(value)) return value.flatMap((item, at) => leavesOf(item, `${path}[${at}]`));
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return entries.flatMap(([key, item]) => leavesOf(item, path ? `${path}.${key}` : String(key)));
}

/** A line for each value of `released` that `current` has lost or changed. It may have more. */
export function lostValues(released, current) {
  const [before, now] = [new Map(leavesOf(released)), new Map(leavesOf(current))];
  if (before.size === 0) throw new Error('the release gave nothing to compare with');
  const lost = [];
  for (const [path, value] of before) {
    if (now.get(path) === value) continue;
    lost.push(`${path} was ${JSON.stringify(value)}, and is ${JSON.stringify(now.get(path))}`);
  }
  return lost;
}

/** Fails with every item of the list, under a heading. */
export function assertNone(heading, items) {
  if (items.length > 0) throw new Error([`${heading}:`, ...new Set(items)].join('\n  '));
}

export function assertKept(what, released, current) {
  assertNone(`${what} changed since the release`, lostValues(released, current));
}
