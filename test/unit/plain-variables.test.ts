import { parseAst } from 'rollup/parseAst';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { rewrite } from '../../scripts/plain-variables.js';

const rewritten = (code) => rewrite(code, parseAst(code));

test('a function gets plain variables, and reads its properties one by one', () => {
  assert.is(
    rewritten(
      'function f(o) { const { a, b: c } = o; for (let i = 0; i < a; i++) { const d = c; } }',
    ),
    'function f(o) { var a = o.a, c = o.b; for (var i = 0; i < a; i++) { var d = c; } }',
  );
});

/** Each would give another result if all its variables were hoisted, or all patterns spelt out. */
const TRAPS = [
  'const x = 1; { const x = 2; } return x;',
  '{ const outer = 2; } return outer;',
  '{ const outer = 2; } return { outer };',
  '{ const outer = 2; } return (() => outer)();',
  '{ const argument = 2; } return argument;',
  'const all = []; for (let i = 0; i < 2; i++) all.push(() => i); return all.map((f) => f());',
  'const all = []; for (const i of [1, 2]) { const j = i; all.push(() => j); } return all[0]();',
  'const all = []; for (const i of [1, 2]) all.push(class { v = i; }); return new all[0]().v;',
  'let last; for (const i of [1, 2]) { let x; if (i === 1) x = 5; last = x; } return last;',
  'try { throw 1; } catch (e) { { const e = 2; } return e; }',
  'function g() { return 1; } { const g = 2; } return g();',
  'switch (outer) { case 7: const outer = 1; return outer; } return 0;',
  'for (const outer of [1]); return outer;',
  'let count = 0; const make = () => ({ a: ++count, b: count }); const { a, b } = make(); return count;',
  'const o = { a: 1 }; const { a, b = 2, ...rest } = o; return [a, b, rest];',
  'const o = { a: "é😀" }; const{a}=o; return a;',
  'var o = { o: { a: 1 }, a: 2 }; var { o, a } = o; return a;',
];

test('whatever it rewrites gives the same result', () => {
  for (const body of TRAPS) {
    const code = `const outer = 7; (function (argument) { ${body} })(3);`;
    assert.equal(eval(rewritten(code)), eval(code), body);
  }
});

test.run();
