/** OpenWrt's config syntax, read as libuci reads it, so that we and LuCI see the same values. */
import { nearest, quote } from '../text.ts';
import { findLookalike, NOT_UTF8 } from './encoding.ts';
import { ConfigError } from './problem.ts';

export interface UciValue {
  readonly text: string;
  /** `FILE:LINE`. */
  readonly place: string;
  /** It ended at a bare `#` or `;` that looks like a part of it. */
  readonly isCutShort?: boolean;
}

export interface UciOption {
  readonly isList: boolean;
  /** Never empty. */
  readonly values: UciValue[];
}

export interface UciSection {
  readonly type: string;
  /** Empty for an anonymous section. */
  readonly name: string;
  readonly place: string;
  readonly options: Map<string, UciOption>;
  /** Options with no value, and their places. UCI ignores them, but a value lost to a typo makes one too. */
  readonly blanks: Map<string, string>;
}

export function emptySection(type: string, name: string, place: string): UciSection {
  return { type, name, place, options: new Map(), blanks: new Map() };
}

const KEYWORDS = ['config', 'option', 'list', 'package'];
const NAME = /^\w+$/;
const SPACES = ' \t\v\f\r';

/** Splits the text into statements, and those into words. */
class Scanner {
  private at = 0;
  private line = 1;
  private statementLine = 1;
  /** A quote in this statement ran past the end of its line. */
  private spansLines = false;
  /** The words of this statement as they were typed, with their quotes. */
  readonly typed: string[] = [];
  /** The last word of this statement ended at a bare `#` or `;` with more text right behind it. */
  isCutShort = false;

  constructor(
    private readonly file: string,
    private readonly text: string,
  ) {}

  get place(): string {
    return `${this.file}:${this.statementLine}`;
  }

  /** The words of the next statement, or undefined at the end of the text. */
  statement(): string[] | undefined {
    while (this.at < this.text.length) {
      this.statementLine = this.line;
      this.spansLines = false;
      this.typed.length = 0;
      const words = this.words();
      if (words.length > 0) return words;
    }
    return undefined;
  }

  /** A missing quote shows up as some other mistake, so it takes the blame when it can. */
  fail(problem: string): never {
    let cause = problem;
    if (this.spansLines) {
      const line = this.text.split('\n')[this.statementLine - 1] ?? '';
      cause = findLookalike(line) ?? 'a quote is not closed on this line; add the closing quote';
    }
    throw new ConfigError([`${this.place}: ${cause}`]);
  }

  private peek(): string {
    return this.text[this.at] ?? '\n';
  }

  private take(): string {
    const character = this.peek();
    this.at++;
    if (character === '\n') this.line++;
    return character;
  }

  private skipToLineEnd(): void {
    while (this.peek() !== '\n') this.at++;
  }

  private words(): string[] {
    const words: string[] = [];
    for (;;) {
      while (SPACES.includes(this.peek())) this.at++;
      if (this.peek() === '#') this.skipToLineEnd();
      if (this.peek() === '\n' || this.peek() === ';') {
        this.take();
        return words;
      }
      const word = this.word();
      if (word.includes('\ufffd')) this.fail(NOT_UTF8);
      words.push(word);
    }
  }

  private word(): string {
    const start = this.at;
    let word = '';
    while (!`${SPACES}\n#;`.includes(this.peek())) {
      const character = this.take();
      if (character === "'" || character === '"') word += this.quoted(character);
      else if (character === '\\') word += this.escaped();
      else word += this.bare(character);
    }
    this.typed.push(this.text.slice(start, this.at));
    this.isCutShort = /^[^'"][#;]\S/.test(this.text.slice(this.at - 1, this.at + 2));
    // libuci ends a bare word by overwriting the semicolon, and so loses the rest of the line.
    if (this.peek() === ';' && word.length === this.at - start) this.skipToLineEnd();
    return word;
  }

  /** libuci would keep a curly quote as part of the value, which nobody means. */
  private bare(character: string): string {
    const ordinary = character >= ' ' && character <= '~' && character !== '`';
    const lookalike = ordinary ? undefined : findLookalike(character);
    return lookalike === undefined ? character : this.fail(lookalike);
  }

  private escaped(): string {
    const character = this.take();
    return character === '\n' ? '' : character;
  }

  private quoted(closing: string): string {
    let text = '';
    for (let character = this.take(); character !== closing; character = this.take()) {
      if (character === '\n') this.spansLines = true;
      if (this.at > this.text.length) this.fail('a quote is not closed');
      text += character === '\\' && closing === '"' ? this.escaped() : character;
    }
    return text;
  }
}

/** Throws a ConfigError for the first mistake. Errors never repeat a value: it may be a secret. */
export function parseUci(file: string, text: string): UciSection[] {
  const scanner: Scanner = new Scanner(file, text);
  const sections: UciSection[] = [];
  let section: UciSection | undefined;

  for (let words = scanner.statement(); words; words = scanner.statement()) {
    const [first = '', subject = '', value = '', ...extra] = words;
    const keyword = KEYWORDS.find((word) => first === word || first === word[0]);
    if (keyword === undefined) scanner.fail(explainKeyword(first));
    if (subject === '') scanner.fail(`'${keyword}' needs a name after it`);
    if (keyword === 'option' || keyword === 'list') checkOptionName(scanner, keyword, subject);
    if (extra.some((word) => word !== '') || (keyword === 'package' && value !== '')) {
      const remedy = value === '=' ? "leave out the '='" : 'put a value with spaces in quotes';
      scanner.fail(`too many words after ${keyword} ${quote(subject)}; ${remedy}`);
    }
    if (keyword === 'config') {
      section = openSection(scanner, sections, subject, value);
    } else if (keyword !== 'package') {
      if (!section) scanner.fail(`${keyword} before any section; put "config agent 'main'" first`);
      const { place, isCutShort } = scanner;
      setOption(section, subject, { text: value, place, isCutShort }, keyword === 'list');
    }
  }
  return sections;
}

function explainKeyword(word: string): string {
  const meant = nearest(word, KEYWORDS);
  // A longer word may have swallowed a value.
  if (meant !== undefined && word.length <= meant.length + 2) {
    return `unknown keyword ${quote(word)}; did you mean '${meant}'?`;
  }
  return "unknown keyword; start the line with 'config', 'option' or 'list', or '#' for a comment";
}

/** What follows the name's first letters may be a secret that lacks its space. */
function checkOptionName(scanner: Scanner, keyword: string, name: string): void {
  const head = /^(\w+)['"]|^['"](\w+)['"]./s.exec(scanner.typed[1]!);
  if (head) {
    scanner.fail(`${keyword} ${head[1] ?? head[2]} runs into its value; put a space between them`);
  }
  checkName(scanner, name.replace(/(\W).+/s, '$1...'));
}

function checkName(scanner: Scanner, name: string): void {
  if (NAME.test(name)) return;
  const shown = quote(name.replace(/([=:]).*/s, '$1...'));
  scanner.fail(`${shown} is not a name; use letters, digits and _, then a space before any value`);
}

function openSection(
  scanner: Scanner,
  sections: UciSection[],
  type: string,
  name: string,
): UciSection {
  if (!/^[!-~]+$/.test(type)) scanner.fail(`${quote(type)} is not a section type; retype it`);
  if (name !== '') checkName(scanner, name);
  const earlier = name === '' ? undefined : sections.find((section) => section.name === name);
  if (earlier && earlier.type !== type) {
    scanner.fail(`the section at ${earlier.place} is also named ${quote(name)}; rename one`);
  }
  if (earlier) return earlier;
  const section = emptySection(type, name, scanner.place);
  sections.push(section);
  return section;
}

/** `list` appends, even to an option. `option` replaces, unless its value is empty. */
function setOption(section: UciSection, name: string, value: UciValue, isList: boolean): void {
  if (!isList && value.text === '') {
    section.blanks.set(name, value.place);
    return;
  }
  const values = isList ? (section.options.get(name)?.values ?? []) : [];
  values.push(value);
  section.options.set(name, { isList, values });
}
