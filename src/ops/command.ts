/** What a command is, and how its words are read. */
import type { Host } from '../host/host.ts';
import type { System } from '../host/system.ts';
import { columns, harmless, quote, suggest } from './text.ts';

export const EXIT_FAILURE = 1;
export const EXIT_USAGE = 2;

export interface Command {
  readonly name: string;
  /** One line, for the list of commands. */
  readonly summary: string;
  /** More lines, for the command's own help. */
  readonly details?: readonly string[];
  /** The words it takes besides options, for the help. One in [brackets] may be left out. */
  readonly operands?: readonly string[];
  readonly options: readonly CommandOption[];
  /** May throw a UsageError. The process ends with 0 once nothing keeps it alive. */
  run(invocation: Invocation): void;
}

export interface CommandOption {
  /** Without the dashes. */
  readonly name: string;
  /** What the help calls its value, such as `FILE`. A switch has none. */
  readonly value?: string;
  readonly help: string;
}

export interface Arguments {
  /** Every value given to each option, in order. A switch has empty ones. */
  readonly options: ReadonlyMap<string, readonly string[]>;
  readonly operands: readonly string[];
}

export interface Invocation extends Arguments {
  readonly host: Host;
  readonly system: System;
}

/** The command line is wrong. The message is one line, with the remedy. */
export class UsageError extends Error {}

export const COMMON_OPTIONS: readonly CommandOption[] = [
  { name: 'config', value: 'FILE', help: 'read FILE instead of /etc/config/meshptt' },
  { name: 'set', value: 'OPTION=VALUE', help: 'set an agent option; repeatable; lists append' },
  { name: 'help', help: 'show this help' },
];

/** The last value given to an option. */
export function optionValue({ options }: Arguments, name: string): string | undefined {
  return options.get(name)?.at(-1);
}

/** Ends the process with one line. */
export function fail(system: System, exitCode: number, message: string): never {
  system.printError(`meshptt: ${harmless(message)}\n`);
  return system.exit(exitCode);
}

/** Reads `--name`, `--name value` and `--name=value`. After `--`, every word is an operand. */
export function parseArguments(command: Command, words: readonly string[]): Arguments {
  const known = [...command.options, ...COMMON_OPTIONS];
  const options = new Map<string, string[]>();
  const operands: string[] = [];
  const rest = [...words];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === '--') {
      operands.push(...rest.splice(0));
    } else if (word.startsWith('-') && word !== '-') {
      const [name, value] = readOption(known, word === '-h' ? '--help' : word, rest);
      options.set(name, [...(options.get(name) ?? []), value]);
    } else {
      operands.push(word);
    }
  }
  if (!options.has('help')) checkOperands(command, operands);
  return { options, operands };
}

function readOption(
  known: readonly CommandOption[],
  word: string,
  rest: string[],
): [name: string, value: string] {
  const equals = word.indexOf('=');
  const flag = equals < 0 ? word : word.slice(0, equals);
  const flags = known.map(({ name }) => `--${name}`);
  const option = known[flags.indexOf(flag)];
  if (!option) throw new UsageError(`unknown option ${quote(flag)}; ${suggest(flag, flags)}`);
  if (option.value === undefined) {
    if (equals >= 0) throw new UsageError(`${flag} takes no value`);
    return [option.name, ''];
  }
  const value = equals < 0 ? rest.shift() : word.slice(equals + 1);
  if (!value) throw new UsageError(`${flag} needs a value: ${flag} ${option.value}`);
  return [option.name, value];
}

function checkOperands(command: Command, operands: readonly string[]): void {
  const expected = command.operands ?? [];
  const missing = expected.filter((name) => !name.startsWith('['))[operands.length];
  const extra = operands[expected.length];
  if (missing !== undefined) throw new UsageError(`missing ${missing}; usage: ${usage(command)}`);
  if (extra !== undefined) {
    throw new UsageError(`unexpected ${quote(extra)}; usage: ${usage(command)}`);
  }
}

function usage({ name, operands = [] }: Command): string {
  return ['meshptt', name, '[OPTION...]', ...operands].join(' ');
}

export function optionLines(options: readonly CommandOption[]): string[] {
  return columns(options.map(({ name, value = '', help }) => [`--${name} ${value}`, help]));
}

export function commandHelp(command: Command): string[] {
  return [
    `Usage: ${usage(command)}`,
    '',
    `${command.summary}.`,
    ...(command.details ?? []),
    '',
    'Options:',
    ...optionLines([...command.options, ...COMMON_OPTIONS]),
  ];
}
