// Writes static protobufjs code, with its types, for each file in proto/.
import { mkdirSync, readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { promisify } from 'node:util';
import pbjs from 'protobufjs-cli/pbjs.js';

const UNUSED = ['create', 'verify', 'convert', 'delimited', 'typeurl', 'service'];

mkdirSync('src/generated', { recursive: true });
for (const file of readdirSync('proto')) {
  const name = basename(file, '.proto');
  await promisify(pbjs.main)([
    ...['--target', 'static-module', '--wrap', 'esm', '--root', name, '--dts'],
    ...['--dependency', 'protobufjs/minimal.js', '--out', `src/generated/${name}.js`],
    ...UNUSED.map((feature) => `--no-${feature}`),
    `proto/${file}`,
  ]);
}
