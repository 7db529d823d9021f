import js from '@eslint/js';
import typescript from 'typescript-eslint';

/** What each room may import, besides itself, `common`, `generated` and the Host interface. */
const ROOMS = {
  common: [],
  mesh: [],
  sip: [],
  media: [],
  talk: ['mesh'],
  access: ['talk', 'mesh', 'sip', 'media'],
  ops: ['access', 'talk', 'mesh', 'sip', 'media'],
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

export default typescript.config(
  { ignores: ['build/', 'dist/', 'src/generated/'] },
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
);
