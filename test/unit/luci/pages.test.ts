// The parts of the LuCI pages that need no browser.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import * as library from '../../../openwrt-package/luci-app/config-rules.ts';
import { SCHEMA } from '../../../src/ops/config/schema.ts';
import { LUCI_ROOT } from '../../support/luci/server.ts';

const baseclass = { extend: (members) => members };

function load(path, needs = {}) {
  const source = readFileSync(join(LUCI_ROOT, 'www/luci-static/resources', path), 'utf8');
  const given = { baseclass, view: baseclass, _: (text) => text, ...needs };
  return new Function(...Object.keys(given), source)(...Object.values(given));
}

/** The fields that the settings page asks LuCI for, by `section.option`. */
function formFields(labels) {
  const fields = new Map();
  class FormMap {
    section(_kind, type) {
      const option = (kind, name) =>
        fields.set(`${type}.${name}`, { kind, value() {} }).get(`${type}.${name}`);
      return { tab() {}, option, taboption: (_tab, ...rest) => option(...rest) };
    }
    save() {}
    render() {}
  }
  const form = {
    Map: FormMap,
    Value: 'value',
    Flag: 'flag',
    DynamicList: 'list',
    Button: 'button',
  };
  load('view/meshptt/settings.js', { form, labels, rules: { library } }).render();
  return new Map([...fields].filter(([, { kind }]) => kind !== 'button'));
}

const OPTIONS = Object.entries(SCHEMA).flatMap(([type, { options }]) =>
  Object.keys(options).map((name) => `${type}.${name}`),
);

test('the form has every option of the schema, with or without a label', () => {
  for (const labels of [load('meshptt/labels.js'), { sections: {} }]) {
    assert.equal([...formFields(labels).keys()].sort(), OPTIONS.toSorted());
  }
});

test('keys, passwords and the PIN are hidden, and offered choices are valid', () => {
  const labels = load('meshptt/labels.js');
  const fields = formFields(labels);
  assert.is(fields.size, OPTIONS.length);
  for (const [name, field] of fields) {
    if (/\.(key|second_key|password|pin)$/.test(name)) assert.ok(field.password, name);
    const [type, option] = name.split('.');
    for (const choice of labels.sections[type]?.options[option]?.choices ?? []) {
      assert.is(field.validate('', choice), true, `${name} ${choice}`);
    }
  }
});

const GRID = [...Array(25).keys()].flatMap((at) => [
  ...(at % 5 < 4 ? [[at, at + 1]] : []),
  ...(at < 20 ? [[at, at + 5]] : []),
]);
const SHAPES = {
  'lone router': [1, []],
  star: [7, [1, 2, 3, 4, 5, 6].map((leaf) => [0, leaf])],
  clique: [
    4,
    [
      [0, 1],
      [0, 2],
      [0, 3],
      [1, 2],
      [1, 3],
      [2, 3],
    ],
  ],
  grid: [25, GRID],
};

for (const [name, [count, pairs]] of Object.entries(SHAPES)) {
  test(`the map of a ${name} keeps routers apart and links short`, () => {
    const links = pairs.map(([from, to]) => ({ from, to }));
    const points = load('meshptt/layout.js').place([...Array(count).keys()], links);
    const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
    points.forEach((point, at) => {
      assert.ok(Number.isFinite(point.x + point.y));
      for (const other of points.slice(at + 1)) assert.ok(distance(point, other) > 0.7);
    });
    for (const { from, to } of links) assert.ok(distance(points[from], points[to]) < 1.5);
  });
}

test.run();
