/** Checks parsed UCI against the schema, one option at a time. */
import { UsageError } from '../command.ts';
import { quote, suggest } from '../text.ts';
import { findLookalike } from './encoding.ts';
import { ConfigError } from './problem.ts';
import { SCHEMA } from './schema.ts';
import type { OptionRule, Options, SectionRule, SectionType } from './schema.ts';
import { emptySection, type UciOption, type UciSection, type UciValue } from './uci.ts';

export interface Section<Type extends SectionType> {
  readonly options: Options<Type>;
  /** Where an option was set, or undefined if it has its default. */
  placeOf(name: keyof Options<Type> & string): string | undefined;
}

/** There is always exactly one `agent` section. */
export type Sections = { readonly [Type in SectionType]: readonly Section<Type>[] };

const SECTION_RULES = new Map<string, SectionRule>(Object.entries(SCHEMA));

function ruleFor(type: string, name: string): OptionRule | undefined {
  const rules = SECTION_RULES.get(type)?.options ?? {};
  return Object.hasOwn(rules, name) ? rules[name] : undefined;
}

/** Applies `--set OPTION=VALUE` to the agent section, which it adds if the file has none. */
export function applyOverrides(sections: UciSection[], overrides: readonly string[]): UciSection {
  let agent = sections.find(({ type }) => type === 'agent');
  if (!agent) sections.push((agent = emptySection('agent', '', '--set')));
  for (const override of overrides) {
    const [, name, text = ''] = /^([^=]+)=(.*)$/s.exec(override) ?? [];
    if (name === undefined) throw new UsageError('--set needs OPTION=VALUE, as in sip_port=5070');
    const rule = ruleFor('agent', name);
    const isList = rule?.listLimit !== undefined;
    const earlier = isList ? (agent.options.get(name)?.values ?? []) : [];
    if (rule && text === '') agent.options.delete(name);
    else agent.options.set(name, { isList, values: [...earlier, { text, place: '--set' }] });
  }
  return agent;
}

/** Throws a ConfigError with every problem that it finds. */
export function checkSections(parsed: readonly UciSection[]): Sections {
  const problems: string[] = [];
  const types = [...SECTION_RULES.keys()];
  const sections = new Map<string, object[]>(types.map((type) => [type, []]));
  for (const section of parsed) {
    const { type, place } = section;
    const rule = SECTION_RULES.get(type);
    const siblings = sections.get(type);
    if (!rule || !siblings) {
      problems.push(`${place}: unknown section type ${quote(type)}; ${suggest(type, types)}`);
    } else if (siblings.length === rule.limit) {
      problems.push(`${place}: too many '${type}' sections; keep at most ${rule.limit}`);
    } else {
      siblings.push({
        options: checkOptions(section, rule, problems),
        placeOf: (name: string) => section.options.get(name)?.values[0]?.place,
      });
    }
  }
  if (problems.length > 0) throw new ConfigError(problems);
  // The loop above has built what the type derives from the same table.
  return Object.fromEntries(sections) as unknown as Sections;
}

function checkOptions(section: UciSection, { options }: SectionRule, problems: string[]): object {
  const checked: Record<string, unknown> = {};
  for (const [name, option] of section.options) {
    const rule = ruleFor(section.type, name);
    if (rule) checked[name] = checkOption(name, option, rule, problems);
    else problems.push(`${option.values[0]!.place}: ${explainUnknown(section.type, name)}`);
  }
  for (const [name, place] of section.blanks) {
    const rule = ruleFor(section.type, name);
    if (!rule) problems.push(`${place}: ${explainBlank(section.type, name)}`);
    else if (rule.guards) {
      const remedy = 'give one in quotes (a bare # starts a comment), or remove the line';
      problems.push(`${place}: option ${name} has no value; ${remedy}`);
    }
  }
  for (const [name, rule] of Object.entries(options)) {
    if (section.options.has(name)) continue;
    checked[name] = rule.listLimit === undefined ? rule.default : [];
    if (rule.required) {
      const remedy = `add one, with ${rule.type.expected}`;
      problems.push(`${section.place}: this ${section.type} has no option ${name}; ${remedy}`);
    }
  }
  return checked;
}

/** The name may have swallowed its value, which may be a secret. */
function explainBlank(type: string, name: string): string {
  const names = Object.keys(SECTION_RULES.get(type)!.options);
  const meant = names.find((known) => name.startsWith(known));
  if (meant === undefined) return `unknown option with no value; ${suggest(name, names)}`;
  return `option ${meant} runs into its value; put a space between them`;
}

function explainUnknown(type: string, name: string): string {
  const home = [...SECTION_RULES.keys()].find((other) => ruleFor(other, name));
  const names = Object.keys(SECTION_RULES.get(type)!.options);
  // `interface` is likelier to be short for `mesh_interface` than to have strayed from `mcptt`.
  if (home && !names.includes(`mesh_${name}`)) {
    return `option ${name} does not belong to '${type}'; move it under 'config ${home}'`;
  }
  return `unknown option ${quote(name)}; ${suggest(name, names)}`;
}

function checkOption(
  name: string,
  option: UciOption,
  rule: OptionRule,
  problems: string[],
): unknown {
  const first = option.values[0]!;
  const parse = ({ text, place }: UciValue): unknown => {
    const trimmed = text.trim();
    const value = trimmed === '' ? undefined : rule.type.parse(trimmed);
    if (value === undefined) problems.push(`${place}: ${explainValue(name, trimmed, rule)}`);
    return value;
  };
  if (rule.type.secret && first.isCutShort) {
    problems.push(`${first.place}: option ${name} is cut short by a # or ;, so put it in quotes`);
    return undefined;
  }
  if (rule.listLimit === undefined) {
    if (!option.isList) return parse(first);
    problems.push(`${first.place}: ${name} takes one value; write 'option ${name}', not 'list'`);
    return undefined;
  }
  // By OpenWrt's custom, a list may also be written as one option with spaces between its values.
  const items = new Map<string, UciValue>();
  for (const { text, place } of option.values) {
    for (const item of text.match(/\S+/g) ?? []) items.set(item, { text: item, place });
  }
  const surplus = [...items.values()][rule.listLimit];
  if (surplus) problems.push(`${surplus.place}: list ${name} is too long; keep ${rule.listLimit}`);
  return [...items.values()].map(parse);
}

function explainValue(name: string, text: string, { type, listLimit }: OptionRule): string {
  const subject = `${listLimit === undefined ? 'option' : 'list'} ${name}`;
  if (text.includes('\n')) return `${subject} runs past the end of its line; add the closing quote`;
  const shown = type.secret ? `its value (${text.length} characters)` : quote(text);
  return `${subject}: ${shown} is not valid; ${findLookalike(text) ?? `use ${type.expected}`}`;
}
