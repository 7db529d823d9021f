// Usage: rollup --config --environment TARGET:node|router[,ENTRY:file.ts,OUTPUT:file.js]
import { chmodSync } from 'node:fs';
import { resolve } from 'node:path';
import process from 'node:process';
import commonjs from '@rollup/plugin-commonjs';
import { nodeResolve } from '@rollup/plugin-node-resolve';
import terser from '@rollup/plugin-terser';
import esbuild from 'rollup-plugin-esbuild';
import { plainVariables } from './scripts/plain-variables.js';

const { TARGET, ENTRY, OUTPUT } = process.env;

/** protobufjs wants `long` only for 64-bit fields, and our messages have none. */
const withoutLong = {
  name: 'without-long',
  resolveId: (id) => (id === 'long' ? '\0long.js' : null),
  load: (id) => (id === '\0long.js' ? 'export default null;' : null),
};

/** Makes the router's globals exist before any other module loads, whatever the entry imports. */
function routerEntry(entry) {
  const imports = ['src/host/router/globals.ts', entry].map((path) => resolve(path));
  const code = imports.map((path) => `import ${JSON.stringify(path)};`).join('\n');
  return {
    name: 'router-entry',
    resolveId: (id) => (id === 'router-entry' ? '\0router-entry' : null),
    load: (id) => (id === '\0router-entry' ? code : null),
  };
}

/**
 * bonjour-service expects Node. On the router, only its own modules see our stand-ins: a global
 * Buffer would send protobufjs down a slow path.
 */
const ADAPTERS = resolve('src/host/router/library-adapters.ts');
const nodeAdapters = {
  name: 'node-adapters',
  resolveId: (id) => (['dgram', 'os'].includes(id) ? ADAPTERS : null),
  transform(code, id) {
    if (!/^\/.*node_modules\/(bonjour-service|thunky)\/[^?]*$/.test(id)) return null;
    return `var { Buffer, process } = require(${JSON.stringify(ADAPTERS)});\n${code}`;
  },
};

/** Bytecode keeps every variable's name. Functions keep theirs, for stack traces. */
const KEEP_NAMES = { keep_classnames: true, keep_fnames: true };

const executable = { name: 'executable', writeBundle: ({ file }) => chmodSync(file, 0o755) };

const plugins = [
  withoutLong,
  nodeResolve({ preferBuiltins: TARGET === 'node' }),
  esbuild({
    target: 'es2022',
    include: /\.(ts|json)$/,
    loaders: { '.json': 'json' },
    sourceMap: false,
  }),
  commonjs({ requireReturnsDefault: (id) => id === '\0long.js' }),
];

/** An import that is not in the bundle would fail only when the program starts. */
function onwarn(warning, warn) {
  if (warning.code === 'UNRESOLVED_IMPORT') throw new Error(warning.message);
  warn(warning);
}

const targets = {
  node: {
    input: ENTRY ?? 'src/main-node.ts',
    output: { file: OUTPUT ?? 'dist/meshptt.js', format: 'es', banner: '#!/usr/bin/env node' },
    plugins: [...plugins, executable],
    onwarn,
  },
  router: {
    input: 'router-entry',
    output: { file: OUTPUT ?? 'build/router.js', format: 'iife' },
    plugins: [
      routerEntry(ENTRY ?? 'src/main-router.ts'),
      nodeAdapters,
      ...plugins,
      plainVariables,
      // A named constant is a load from the heap on QuickJS, so its value is written in its place.
      // terser does that only where the value is the shorter, so the names must still be long.
      terser({
        compress: {
          defaults: false,
          evaluate: true,
          hoist_props: true,
          // The second pass does the same for the members of a constant object.
          passes: 2,
          reduce_vars: true,
          unused: true,
        },
        mangle: false,
        ...KEEP_NAMES,
      }),
      terser({ compress: false, ...KEEP_NAMES }),
    ],
    onwarn,
  },
};

if (!(TARGET in targets)) throw new Error('Pass --environment TARGET:node or TARGET:router.');
export default targets[TARGET];
