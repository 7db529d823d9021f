// The shape of the source tree, as docs/develop/architecture.md describes it.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ESLint } from 'eslint';
import { test } from 'uvu';
import * as assert from 'uvu/assert';

const FOLDER_LIMIT_FILES = 20;

const files = readdirSync('src', { recursive: true })
  .filter((name) => name.endsWith('.ts') && !name.startsWith('generated'))
  .map((name) => join('src', name));

/** Imports of types count too. */
function importsOf(file) {
  const found = readFileSync(file, 'utf8').matchAll(/from '(\.[^']*\.ts)'/g);
  return Array.from(found, ([, path]) => join(dirname(file), path));
}

/** The first circle found, as the files along it. */
function findCircle(imports) {
  const cleared = new Set();
  const follow = (file, trail) => {
    if (trail.includes(file)) return [...trail.slice(trail.indexOf(file)), file];
    if (cleared.has(file)) return undefined;
    for (const next of imports.get(file)) {
      const circle = follow(next, [...trail, file]);
      if (circle) return circle;
    }
    cleared.add(file);
  };
  return [...imports.keys()].map((file) => follow(file, [])).find(Boolean);
}

test('no imports run in a circle', () => {
  const imports = new Map(files.map((file) => [file, importsOf(file)]));
  assert.is(findCircle(imports)?.join(' → '), undefined);

  imports.get('src/talk/api.ts').push('src/agent.ts');
  assert.ok(findCircle(imports).includes('src/talk/api.ts'));
});

test(`no folder has over ${FOLDER_LIMIT_FILES} files`, () => {
  const folders = files.map(dirname);
  const sizeOf = (folder) => folders.filter((other) => other === folder).length;
  assert.ok(sizeOf('src/access/ua') > 0);
  assert.equal(
    [...new Set(folders)].filter((folder) => sizeOf(folder) > FOLDER_LIMIT_FILES),
    [],
  );
});

test('ESLint keeps the access modules apart, and out of the layers below', async () => {
  const eslint = new ESLint();
  const isRefused = async (folder, path) => {
    const code = `export type { Thing } from '${path}';\n`;
    const [{ messages }] = await eslint.lintText(code, { filePath: `src/${folder}/probe.ts` });
    return messages.some(({ ruleId }) => /-imports$/.test(ruleId));
  };
  const refused = [
    ['access/trunk', '../phone/call-policy.ts'],
    ['access/phone', '../mcptt/gateway.ts'],
    ['access/subscriber', '../../access/trunk/uplink.ts'],
    ['access/mcptt', '../../talk/talk.ts'],
    ['access/mcptt', '../../talk/roaming/directory.ts'],
    ['access/trunk', '../../mesh/mesh.ts'],
    ['access/ua', '../subscriber/subscription.ts'],
    ['access/voice', '../../sip/sdp.ts'],
    ['access/voice', '../ua/leg.ts'],
    ['access/voice', '../module.ts'],
    ['access', './trunk/uplink.ts'],
    ['access/phone/page', '../../mcptt/gateway.ts'],
    ['access/phone/page', '../../access-layer.ts'],
    ['access/voice/opus', '../../ua/leg.ts'],
    ['access/new-module', './../trunk/uplink.ts'],
    ['talk', '../access/module.ts'],
    ['sim/world', '../checks/checks.ts'],
  ];
  const allowed = [
    ['access/trunk', '../ua/call.ts'],
    ['access/new-module/page', '../server.ts'],
    ['access/mcptt', '../../mcptt/device-api.ts'],
    ['access/mcptt', '../../talk/gateway-api.ts'],
    ['access/voice', '../../mesh/voice/frame.ts'],
  ];
  for (const each of refused) assert.ok(await isRefused(...each), each.join(' imports '));
  for (const each of allowed) assert.not(await isRefused(...each), each.join(' imports '));
});

test.run();
