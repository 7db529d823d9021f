import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ConfigError } from '../../../src/ops/config/problem.ts';
import { parseUci } from '../../../src/ops/config/uci.ts';

function optionsOf(body) {
  const [section] = parseUci('f', `config t\n${body}`);
  const entries = [...section.options].map(([name, { isList, values }]) => [
    name,
    isList ? values.map(({ text }) => text) : values[0].text,
  ]);
  return Object.fromEntries(entries);
}

// What libuci makes of each.
const READINGS = [
  [`option a b'c d'"e f"g`, { a: 'bc de fg' }],
  [`option a 'it'\\''s'`, { a: "it's" }],
  [`option a 'x\\n$y'`, { a: 'x\\n$y' }],
  [`option a "x\\n\\"y"`, { a: 'xn"y' }],
  [`option a x\\ y`, { a: 'x y' }],
  [`option a x\\\ny`, { a: 'xy' }],
  [`option a "x\\\ny"`, { a: 'xy' }],
  [`option a 'x\ny'`, { a: 'x\ny' }],
  [`option a x#y`, { a: 'x' }],
  [`option a '#;' # it's a comment`, { a: '#;' }],
  [`option a x ; option b y`, { a: 'x', b: 'y' }],
  [`option a 'x'; option b y`, { a: 'x', b: 'y' }],
  [`option a x; option b y`, { a: 'x' }],
  [`o a x\nl b y\np z`, { a: 'x', b: ['y'] }],
  [`option 'a' x\noption a y`, { a: 'y' }],
  [`list a x\noption a y`, { a: 'y' }],
  [`option a x\noption a ''\noption a`, { a: 'x' }],
  [`option a x\nlist a x\nlist a ''`, { a: ['x', 'x', ''] }],
  [`option a 'O’Brien'`, { a: 'O’Brien' }],
];

for (const [body, expected] of READINGS) {
  test(`reads ${JSON.stringify(body)}`, () => assert.equal(optionsOf(body), expected));
}

test('sections of one name merge, and anonymous ones do not', () => {
  const sections = parseUci('f', "config t n\no a 1\nc t\nconfig t ''\nconfig t n\no b 2");
  assert.equal(
    sections.map(({ name, options }) => [name, ...options.keys()]),
    [['n', 'a', 'b'], [''], ['']],
  );
});

const MISTAKES = [
  ['option a b', /^f:1: option before any section/],
  ['config t\n\noption a b c', /^f:3: too many words after option 'a'; put .* in quotes/],
  ['config t\noption a = b', /^f:2: .*leave out the '='/],
  ['config t\noption a=b', /^f:2: 'a=\.\.\.' is not a name/],
  ['config t\nopiton a b', /^f:2: unknown keyword 'opiton'; did you mean 'option'/],
  ['config', /^f:1: 'config' needs a name/],
  ['config t a-b', /^f:1: 'a-b' is not a name/],
  ['config t n\nconfig u n', /^f:2: the section at f:1 is also named 'n'/],
  ["config t\noption a 'x\noption b 'y'\noption c 'z'", /^f:2: a quote is not closed/],
  ['config t\noption a "x\\', /^f:2: a quote is not closed/],
  ['config t\noption a ‘x’', /^f:2: found a curly quote \(U\+2018\)/],
  ["config t\noption a 'x’\n", /^f:2: found a curly quote \(U\+2019\)/],
  ['config t\noption\u00a0a x', /^f:2: found a no-break space/],
  ['config t\n\u200boption a x', /^f:2: found an invisible character/],
];

for (const [text, message] of MISTAKES) {
  test(`explains ${JSON.stringify(text)}`, () => assert.throws(() => parseUci('f', text), message));
}

test('any value comes back as uci commit writes it', () => {
  const value = fc.string({ unit: fc.constantFrom(...`a '"\\#;\n\té’`), minLength: 1 });
  fc.assert(
    fc.property(value, (a) => {
      assert.equal(optionsOf(`\toption a '${a.replaceAll("'", "'\\''")}'\n`), { a });
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('any text gives sections, or one line that names a line of the file', () => {
  const piece = fc.constantFrom('config ', 'option ', 'list ', ...`ab '"\\#;\n\u001b\u00a0`);
  fc.assert(
    fc.property(fc.string({ unit: piece, maxLength: 30 }), (text) => {
      try {
        parseUci('f', `config t\n${text}`);
      } catch (error) {
        assert.instance(error, ConfigError);
        const line = Number(/^f:(\d+): [ -~]+$/.exec(error.message.replaceAll('\u00a0', ' '))[1]);
        assert.ok(line >= 2 && line <= text.split('\n').length + 1);
      }
    }),
    { seed: 2, numRuns: 2000 },
  );
});

test.run();
