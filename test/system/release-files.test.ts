// What users wrote for an earlier release means the same to this code: configs, sites, scenarios.
import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'uvu';
import { createNodeHost } from '../../src/host/node/node-host.ts';
import { ConfigLoader } from '../../src/ops/config/config.ts';
import { SCHEMA } from '../../src/ops/config/schema.ts';
import { readScenario } from '../../src/sim/scenario/read-scenario.ts';
import { NODE_AGENT, runToEnd } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { fakeSystem } from '../support/fake-system.ts';
import { ROUTER_AGENT } from '../support/lab/lab.ts';
import { scratchDirectory } from '../support/openwrt/archives.ts';
import { assertKept, assertNone, CHECKOUT, filesIn, RELEASES } from '../support/release.ts';

const read = (file) => readFileSync(file, 'utf8');

const FLAG_WORDS = 'on off true false yes no enabled disabled';

function optionsOf(schema) {
  return Object.entries(schema).flatMap(([section, { options }]) =>
    Object.entries(options).map(([name, rule]) => ({ section, name, rule })),
  );
}

/** A type's description names its choices, the ends of its range, or some examples. */
function wordsFor({ expected }) {
  return `${expected} ${FLAG_WORDS}`.split(/[\s,]+/);
}

function loadConfig(Loader, file) {
  const system = fakeSystem({ [file]: read(file) });
  const options = new Map([['config', [file]]]);
  return new Loader({ host: createNodeHost(), system, options, operands: [] }).load();
}

/** The rows of `meshptt check`, whatever their columns' widths. */
async function checkRows(command, file) {
  const { code, stdout, stderr } = await runToEnd([...command, 'check', '--config', file]);
  assert.equal({ code, stderr }, { code: 0, stderr: '' });
  return stdout.trim().replace(/ +/g, ' ').split('\n');
}

function makeSite(checkout, sites, ...variables) {
  const words = ['--silent', '-C', checkout, 'site', `SITES_DIRECTORY=${sites}`, 'SITE=Süd Team'];
  execFileSync('make', [...words, ...variables], { stdio: 'pipe' });
  const directory = join(sites, 'sud-team');
  const { release, ...record } = JSON.parse(read(join(directory, 'site.json')));
  const site = { record };
  for (const kind of ['new-mesh', 'existing-mesh']) {
    const script = read(join(directory, kind, 'files/etc/uci-defaults/zz-meshptt-site'));
    // The stamp is a digest of the others, so it changes with any that is added.
    const assignments = [...script.matchAll(/^(?!STAMP)([A-Z_]+)='(.*)'$/gm)];
    const files = readdirSync(join(directory, kind)).map((name) => name.replace(/\d.*\./, '*.'));
    site[kind] = {
      variables: Object.fromEntries(assignments.map(([, name, value]) => [name, value])),
      files: Object.fromEntries(files.map((name) => [name, true])),
    };
  }
  return { packageRelease: release, site };
}

/** Beside the fixtures, a scenario of nothing but defaults for each of the other topologies. */
function scenarioTexts(release) {
  const shipped = filesIn(join(release.directory, 'scenarios'), '.scenario');
  const files = [...shipped, ...release.fixtures('.scenario')];
  const bare = ['line', 'ring', 'grid', 'random', 'listed'].map((topology) => [
    topology,
    `config mesh\n option routers 5\n option topology ${topology}\n`,
  ]);
  const cipher = ['real cipher', `${bare[0][1]}config scenario\n option cipher real\n`];
  return [...files.map((file) => [basename(file), read(file)]), ...bare, cipher];
}

/**
 * The scenario reader has no schema: it asks for options as it goes. So this notes what it asks
 * for, down to each word of a choice, and what the texts give. A branch that was not taken shows
 * as an option or a word that was not given.
 */
async function scenarioOptionsNeverGiven(release, texts) {
  const { readScenario } = await release.import('src/sim/scenario/read-scenario.ts');
  const { SectionReader } = await release.import('src/sim/scenario/section-reader.ts');
  const [asked, given] = [new Set(), new Set()];
  for (const method of ['option', 'list']) {
    const original = SectionReader.prototype[method];
    SectionReader.prototype[method] = function (name, type) {
      const value = original.call(this, name, type);
      const option = `${this.section.type} ${name}`;
      const words = /^one of (.*)/.exec(type.expected)?.[1].split(', ') ?? [];
      asked.add(option);
      for (const word of words) asked.add(`${option} ${word}`);
      if (this.has(name)) given.add(option).add(`${option} ${value}`);
      return value;
    };
  }
  for (const [name, text] of texts) readScenario(name, text);
  assert.ok(asked.has('event action roam'), 'the reader was not watched');
  return [...asked].filter((option) => !given.has(option));
}

for (const release of RELEASES) {
  const configs = release.fixtures('.config');

  test(`the configs give every option of ${release.name} a value other than its default`, async () => {
    const { SCHEMA } = await release.import('src/ops/config/schema.ts');
    const { checkSections } = await release.import('src/ops/config/sections.ts');
    const { parseUci } = await release.import('src/ops/config/uci.ts');
    const parsed = configs.map((file) => checkSections(parseUci(file, read(file))));
    const isSet = ({ section, name, rule }) =>
      parsed
        .flatMap((sections) => sections[section])
        .some(({ placeOf, options }) => placeOf(name) && `${options[name]}` !== `${rule.default}`);
    const unset = optionsOf(SCHEMA).filter((option) => !isSet(option));
    assertNone(
      'no fixture sets',
      unset.map(({ section, name }) => `${section} ${name}`),
    );
  });

  test(`the configs of ${release.name} give the same settings, and no warning`, async () => {
    const released = await release.import('src/ops/config/config.ts');
    for (const file of configs) {
      const [before, now] = [released.ConfigLoader, ConfigLoader].map((it) => loadConfig(it, file));
      assertKept(basename(file), before, now);
      const rows = await checkRows(ROUTER_AGENT, file);
      const isLost = (row) => !rows.some((each) => each.startsWith(row));
      assertNone('check no longer says', (await checkRows(release.command, file)).filter(isLost));
    }
  });

  test(`each option of ${release.name} keeps its choices, its range and its limits`, async () => {
    const released = await release.import('src/ops/config/schema.ts');
    for (const { section, name, rule } of optionsOf(released.SCHEMA)) {
      const now = SCHEMA[section]?.options[name];
      const subject = `${section} ${name}`;
      assert.ok(now, `${subject} is gone`);
      assert.ok(rule.required || !now.required, `${subject} has become required`);
      assert.ok((now.listLimit ?? 1) >= (rule.listLimit ?? 1), `${subject} takes fewer values`);
      assert.ok(SCHEMA[section].limit >= released.SCHEMA[section].limit, `fewer of ${section}`);
      for (const word of wordsFor(rule.type)) {
        const value = rule.type.parse(word);
        if (value === undefined) continue;
        assertKept(`${subject} '${word}'`, value, now.type.parse(word));
      }
    }
  });

  test(`a site that ${release.name} made keeps its keys, addresses and files`, () => {
    const [sites, copy] = [scratchDirectory(), scratchDirectory()];
    const choices = [
      'COUNTRY=AT',
      'CHANNEL=44',
      'SUBNET=172.20.0.0/14',
      'SERVICE_ADDRESS=10.0.0.9',
    ];
    const before = makeSite(release.directory, sites, ...choices);
    assert.is(before.site['new-mesh'].variables.SITE_KEY, before.site.record.siteKey);
    cpSync(join(sites, 'sud-team/site.json'), join(copy, 'sud-team/site.json'));
    const now = makeSite(CHECKOUT, copy);
    assertKept('the site', before.site, now.site);
    assert.ok(now.packageRelease >= before.packageRelease);
  });

  test(`the scenarios use every option of ${release.name}, and are read as it read them`, async () => {
    const released = await release.import('src/sim/scenario/read-scenario.ts');
    const texts = scenarioTexts(release);
    assertNone('no scenario gives', await scenarioOptionsNeverGiven(release, texts));
    for (const [name, text] of texts) {
      const before = released.readScenario(name, text);
      assertKept(name, before, readScenario(name, text));
    }
  });

  test(`the scenarios that ${release.name} shipped load in sim, as files and by name`, async () => {
    const files = filesIn(join(release.directory, 'scenarios'), '.scenario');
    assert.ok(files.length > 0);
    for (const operand of files.flatMap((file) => [file, basename(file, '.scenario')])) {
      const { code, stderr } = await runToEnd([...NODE_AGENT, 'sim', operand, '--print-scenario']);
      assert.equal({ code, stderr }, { code: 0, stderr: '' });
    }
  });
}

test.run();
