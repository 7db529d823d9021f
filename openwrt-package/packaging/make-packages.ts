// Usage: [FEED_KEY=FILE] make-packages.ts DIRECTORY ARCHITECTURE...
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { apk } from './apk.ts';
import { runCommand } from './command.ts';
import { feed, readFeedKey } from './feed.ts';
import { ipk } from './ipk.ts';
import { writeTree } from './package.ts';
import { agentPackage, luciPackage } from './public-packages.ts';
import type { File } from './tar.ts';

/** Leaves no older version behind, and no signature of an older index. */
function replaceTree(directory: string, files: readonly File[]): void {
  rmSync(directory, { recursive: true, force: true });
  writeTree(directory, files);
}

await runCommand('make packages', () => {
  const [directory, ...architectures] = process.argv.slice(2);
  if (!directory) throw new Error('name a directory for the packages');
  const key = process.env.FEED_KEY ? readFeedKey(process.env.FEED_KEY) : undefined;

  for (const architecture of architectures) {
    const packages = [agentPackage(architecture), luciPackage()];
    const entries = packages.map((contents) => ({ contents, archive: ipk(contents) }));
    const archives = entries.map(({ archive }) => archive);
    writeTree(directory, archives);
    replaceTree(join(directory, 'feed', architecture), feed(entries, key));
    replaceTree(join(directory, 'apk', architecture), packages.map(apk));
  }
  console.log(`Built packages for ${architectures.join(', ')} in ${directory}`);
});
