// Wraps the config's rules and a QR encoder as LuCI modules.
// Usage: node generate.js DIRECTORY
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import process from 'node:process';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const HERE = dirname(fileURLToPath(import.meta.url));
const [directory] = process.argv.slice(2);

function writeModule(name, contents, notice) {
  const [{ text }] = buildSync({
    stdin: { contents, resolveDir: HERE },
    bundle: true,
    minify: true,
    format: 'iife',
    globalName: 'library',
    target: 'es2020',
    write: false,
  }).outputFiles;
  const header = "'use strict';\n'require baseclass';\n";
  const footer = 'return baseclass.extend({ library });\n';
  writeFileSync(join(directory, name), `${header}/*\n${notice}*/\n${text}${footer}`);
}

const licence = readFileSync(join(HERE, '../../LICENSE'), 'utf8');
const qrLicence = licence.replace(/^Copyright.*/m, 'Copyright (c) 2009 Kazuhiko Arase');

mkdirSync(directory, { recursive: true });
writeModule('rules.js', "export * from './config-rules.ts';", 'Generated from config-rules.ts.\n');
writeModule(
  'qr.js',
  "export { default as qrcode } from 'qrcode-generator';",
  `Generated from qrcode-generator.\n\n${qrLicence}`,
);
