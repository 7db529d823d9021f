import { readdirSync } from 'node:fs';
import { builtinModules } from 'node:module';
import { URL } from 'node:url';
import js from '@eslint/js';
import typescript from 'typescript-eslint';

/** What each layer may import, besides itself, `common`, `generated` and the Host interface. */
const LAYERS = {
  common: [],
  mesh: [],
  sip: [],
  media: [],
  mcptt: ['media'],
  talk: ['mesh'],
  access: ['talk', 'mesh', 'sip', 'media', 'mcptt'],
  ops: ['access', 'talk', 'mesh', 'sip', 'media', 'mcptt'],
};

/** The shared parts of `access`, each with those that it may import. */
const SHARED_ACCESS = {
  voice: [],
  accounts: [],
  roaming: [],
  keypad: ['voice'],
  ua: ['voice', 'accounts', 'roaming', 'keypad'],
};
/** Every other folder there is an access module. */
const ACCESS_MODULES = readdirSync(new URL('src/access', import.meta.url)).filter(
  (name) => !name.endsWith('.ts') && !(name in SHARED_ACCESS),
);

/** All that `access` may see of the layers below it. */
const OPEN_TO_ACCESS = [
  'talk/api',
  'talk/gateway-api',
  'talk/calls/invitation',
  'talk/floor/priority',
  'talk/mesh-groups',
  'talk/settings',
  'mesh/api',
  'mesh/voice/frame',
];

/** The simulator's folders. Each may import those before it. */
const SIM_FOLDERS = ['net', 'clients', 'scenario', 'world', 'checks', 'report'];

/** Ways round the Host. The simulator could not replay code that used one. */
const WORLDLY_GLOBALS = [
  'Buffer',
  'Date',
  'Promise',
  'console',
  'crypto',
  'globalThis',
  'performance',
  'process',
  'queueMicrotask',
  'setImmediate',
  'setInterval',
  'setTimeout',
];

/** npm has these two as well, and the router's bundle takes them from there. */
const PORTABLE_MODULES = ['buffer', 'events'];
const NODE_MODULES = builtinModules.filter((name) => !PORTABLE_MODULES.includes(name));
const THROUGH_HOST = 'Reach the world through the Host.';
const NO_NODE = { regex: `^(node:|(${NODE_MODULES.join('|')})$)`, message: THROUGH_HOST };

/** Forbids relative imports that pass through one of these folders, or end at one of these files. */
function keepOutOf(names) {
  return {
    regex: `^\\.(.*/)(${[...names, 'src', 'test', 'bench', 'demo'].join('|')})(/|\\.ts$)`,
    message: 'Imports run one way: see docs/develop/architecture.md.',
  };
}

const importRules = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });

/** For code that must run unchanged on every host. */
function portableRules(forbidden, ...patterns) {
  const outside = keepOutOf([...forbidden, 'sim', 'node', 'router', 'main-\\w+']);
  return {
    ...importRules(outside, NO_NODE, ...patterns),
    'no-restricted-globals': ['error', ...WORLDLY_GLOBALS],
    'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
    'no-restricted-syntax': [
      'error',
      { selector: 'ImportExpression, :function[async=true]', message: 'No promises here.' },
    ],
  };
}

/** What lies beyond the layers that are allowed. */
function beyond(allowed) {
  const layers = Object.keys(LAYERS).filter((name) => name !== 'common' && !allowed.includes(name));
  return [...layers, 'agent'];
}

const ONLY_THROUGH_API = {
  regex: `^\\.(.*/)(?!(${OPEN_TO_ACCESS.join('|')})\\.ts$)(talk|mesh)/`,
  message: 'The access layer reaches talk and mesh only through their APIs.',
};

/** For the files in a folder of `access`, which may import none of these neighbours or layers. */
function accessRules(folder, neighbours, layers = []) {
  const up = folder === '' ? '\\./' : '\\.\\./';
  const apart = {
    regex: `^(${up}|.*/access/)(${neighbours.join('|')})(/|\\.ts$)`,
    message: 'No access module imports another, and the shared code imports none.',
  };
  const forbidden = [...beyond(['access', ...LAYERS.access]), ...layers];
  return {
    files: [folder === '' ? 'src/access/*.ts' : `src/access/${folder}/**/*.ts`],
    rules: portableRules(forbidden, ONLY_THROUGH_API, apart),
  };
}

function sharedAccessRules([part, allowed]) {
  const others = Object.keys(SHARED_ACCESS).filter((name) => !allowed.includes(name));
  const knowsSip = part !== 'voice' && part !== 'keypad';
  const neighbours = [...ACCESS_MODULES, ...others, 'module', 'access-layer'];
  return accessRules(part, neighbours, knowsSip ? [] : ['sip']);
}

const layerRules = [
  ...Object.entries(LAYERS).map(([layer, allowed]) => ({
    files: [`src/${layer}/**/*.ts`],
    rules: portableRules(beyond([layer, ...allowed])),
  })),
  accessRules('', ACCESS_MODULES),
  ...Object.entries(SHARED_ACCESS).map(sharedAccessRules),
  ...ACCESS_MODULES.map((name) => accessRules(name, [...ACCESS_MODULES, 'access-layer'])),
  ...SIM_FOLDERS.map((folder, at) => ({
    files: [`src/sim/${folder}/*.ts`],
    rules: importRules(keepOutOf(SIM_FOLDERS.slice(at + 1))),
  })),
  { files: ['src/agent.ts'], rules: portableRules([]) },
  { files: ['src/host/*.ts'], rules: portableRules(beyond([])) },
  {
    files: ['src/host/node/*.ts'],
    rules: importRules(keepOutOf([...beyond([]), 'sim', 'router'])),
  },
  {
    files: ['src/host/router/*.ts'],
    rules: importRules(keepOutOf([...beyond([]), 'sim', 'node']), NO_NODE),
  },
  { files: ['src/main-router.ts'], rules: importRules(keepOutOf(['sim', 'node']), NO_NODE) },
];

/** A LuCI module is a function body, and its 'require' lines give it these. */
const LUCI_GLOBALS = {
  luci: ['L', '_', 'baseclass', 'form', 'poll', 'rpc', 'uci', 'view'],
  ours: ['draw', 'joinCard', 'labels', 'layout', 'map', 'panels', 'qr', 'rules'],
  browser: ['ResizeObserver', 'confirm', 'crypto', 'document', 'requestAnimationFrame'],
};
const luciRules = {
  files: ['openwrt-package/luci-app/root/**/*.js'],
  languageOptions: {
    sourceType: 'commonjs',
    parserOptions: { ecmaFeatures: { globalReturn: true } },
    globals: Object.fromEntries(
      Object.values(LUCI_GLOBALS)
        .flat()
        .map((name) => [name, 'readonly']),
    ),
  },
  rules: {
    'no-restricted-properties': ['error', { property: 'innerHTML', message: 'Names stay text.' }],
  },
};

export default typescript.config(
  { ignores: ['build/', 'dist/', '**/generated/'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { rules: { eqeqeq: 'error', curly: ['error', 'multi-line'] } },
  {
    files: ['src/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  layerRules,
  luciRules,
);
