import js from '@eslint/js';
import typescript from 'typescript-eslint';

/** What each room may import, besides itself, `common`, `generated` and the Host interface. */
const ROOMS = {
  common: [],
  mesh: [],
  sip: [],
  media: [],
  mcptt: ['media'],
  talk: ['mesh'],
  access: ['talk', 'mesh', 'sip', 'media', 'mcptt'],
  ops: ['access', 'talk', 'mesh', 'sip', 'media', 'mcptt'],
};

/** Ways round the Host. The simulator could not replay code that used one. */
const WORLDLY_GLOBALS = [
  'Buffer',
  'Date',
  'Promise',
  'console',
  'crypto',
  'performance',
  'process',
  'queueMicrotask',
  'setImmediate',
  'setInterval',
  'setTimeout',
];

function roomRules([room, allowed]) {
  const forbidden = [...Object.keys(ROOMS), 'sim'].filter(
    (other) => other !== room && other !== 'common' && !allowed.includes(other),
  );
  const message = 'Imports run one way: see docs/architecture.md.';
  const patterns = [
    { regex: `^(\\.\\./)+(${forbidden.join('|')})/`, message },
    { regex: '^(\\.\\./)+(agent\\.ts|host/(node|router)/)', message },
    { regex: '^node:', message: 'Reach the world through the Host.' },
  ];
  return {
    files: [`src/${room}/**/*.ts`],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-globals': ['error', ...WORLDLY_GLOBALS],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
    },
  };
}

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
  Object.entries(ROOMS).map(roomRules),
  luciRules,
);
