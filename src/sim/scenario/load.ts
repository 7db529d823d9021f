/** Finds and decodes a scenario file. */
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HostError } from '../../host/host.ts';
import type { System } from '../../host/system.ts';
import { decodeFile } from '../../ops/config/encoding.ts';
import { ConfigError } from '../../ops/config/problem.ts';

const SCENARIO_LIMIT_BYTES = 4 * 1024 * 1024;
const EXTENSION = '.scenario';

/** The shipped scenarios by name. They lie beside package.json, above both src/ and dist/. */
function shippedScenarios(): Map<string, string> {
  let root = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(root, 'package.json')) && root !== dirname(root)) root = dirname(root);
  const directory = join(root, 'scenarios');
  const files = existsSync(directory) ? readdirSync(directory).sort() : [];
  return new Map(
    files
      .filter((file) => file.endsWith(EXTENSION))
      .map((file) => [file.slice(0, -EXTENSION.length), join(directory, file)]),
  );
}

/** `name` is a file or, if there is no such file, a shipped scenario. Throws a ConfigError. */
export function loadScenarioText(system: System, name: string): string {
  const shipped = shippedScenarios();
  const path = existsSync(name) ? name : (shipped.get(name) ?? name);
  try {
    return decodeFile(name, system.readFile(path, SCENARIO_LIMIT_BYTES)).text;
  } catch (error) {
    if (!(error instanceof HostError)) throw error;
    const others = shipped.size > 0 ? `, or name one of ${[...shipped.keys()].join(', ')}` : '';
    const remedies: Record<string, string> = {
      ENOENT: `no such file; check the path${others}`,
      EISDIR: 'it is a directory; name the file',
      EFBIG: `it is larger than ${SCENARIO_LIMIT_BYTES} bytes; is it the right file?`,
    };
    throw new ConfigError([`${name}: ${remedies[error.code] ?? error.message}`]);
  }
}
