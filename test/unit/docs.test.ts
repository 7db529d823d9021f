// The manual against the checkout: its links, the paths that it names, and its table of counters.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import { SCHEMA } from '../../src/ops/config/schema.ts';
import * as assert from '../support/assert.ts';

const FILES = execFileSync('git', ['ls-files', '--cached', '--others', '--exclude-standard'])
  .toString()
  .split('\n')
  .filter((file) => statSync(file, { throwIfNoEntry: false })?.isFile());
const PAGES = FILES.filter((file) => /^(README|docs\/.*)\.md$/.test(file));

const LINK = /\]\((?!\w+:)([^)]+)\)/g;
const DOCS_PATH = /\b(docs\/[a-z\d./#-]*[a-z\d/])/g;
const SOURCE_PATH = /(?<![\w/-])((?:src|test|bench|scripts|openwrt-package)\/[\w./-]*[\w/])/g;
const OPKG_FEED_KEYWORD = 'src/gz';
const SNAKE_CASE_LITERAL = /'([a-z\d]+(?:_[a-z\d]+)+)'/g;
const COUNTED_LITERAL = /counters\.add\('([^']+)'\)/g;

const read = (file) => readFileSync(file, 'utf8');
const matches = (text, pattern) => [...text.matchAll(pattern)].map(([, match]) => match);

/** Each `{ file, match }`. It fails if there is none, since a check of nothing would pass. */
function findAll(files, pattern) {
  const found = files.flatMap((file) =>
    matches(read(file), pattern).map((match) => ({ file, match })),
  );
  assert.ok(found.length > 0, `nothing matches ${pattern}`);
  return found;
}

/** As GitHub makes them from the headings. */
function anchorsOf(page) {
  const prose = read(page).replace(/^```.*?^```/gms, '');
  return matches(prose, /^#+ (.*)/gm).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function resolves(target) {
  const [path, anchor] = target.split('#');
  return existsSync(path) && (anchor === undefined || anchorsOf(path).includes(anchor));
}

/** The names in code font in the first column of the tables in this text. */
function firstColumn(text) {
  return matches(text, /^\|([^|]*)\|/gm).flatMap((cell) => matches(cell, /`(\w+)`/g));
}

/**
 * Many counters reach `counters.add` through a helper, so every snake_case literal in the agent
 * counts as one, unless it is an option or one of the codes that the manual lists for `doctor`.
 */
function countersInSource() {
  const sources = FILES.filter((file) => /^src\/(?!sim\/).*\.ts$/.test(file));
  const options = Object.values(SCHEMA).flatMap((section) => Object.keys(section.options));
  const [, doctor] = /^## `doctor`(.*?)^## /ms.exec(read('docs/reference/commands.md'));
  const others = [...options, ...firstColumn(doctor)];
  const literals = (pattern) => findAll(sources, pattern).map(({ match }) => match);
  const likely = literals(SNAKE_CASE_LITERAL).filter((name) => !others.includes(name));
  return [...new Set([...likely, ...literals(COUNTED_LITERAL)])];
}

test('every relative link in the manual leads to a file, and to a heading in it', () => {
  const broken = findAll(PAGES, LINK).filter(
    ({ file, match }) =>
      !resolves(match.startsWith('#') ? file + match : join(dirname(file), match)),
  );
  assert.equal(broken, []);
});

test('every page or picture that a file names exists', () => {
  const broken = findAll(FILES, DOCS_PATH).filter(({ match }) => !resolves(match));
  assert.equal(broken, []);
});

test('every source path that the manual names exists', () => {
  const paths = findAll(PAGES, SOURCE_PATH).filter(({ match }) => match !== OPKG_FEED_KEYWORD);
  const broken = paths.filter(({ match }) => !existsSync(match));
  assert.equal(broken, []);
});

test('the table of counters has each counter in the source once, and no other', () => {
  const listed = firstColumn(read('docs/reference/counters.md'));
  assert.equal(listed.sort(), countersInSource().sort());
});

test.run();
