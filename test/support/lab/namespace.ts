// A network namespace, and the programs that run in it. Neither outlives this process.
import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
// For its signal handlers, which turn Ctrl-C into an 'exit' event.
import { waitFor } from '../agent-process.ts';

const { enter } = createRequire(import.meta.url)('../../../build/lab/setns.node');
const HOME_NAMESPACE = openSync('/proc/self/ns/net', 'r');
const OUTPUT_LIMIT_BYTES = 256 << 20;

const existing = new Set();
let serial = 0;
process.on('exit', () => Namespace.remove([...existing]));

/** Runs a command line to its end and returns its output. Throws if it fails. */
export function output([program, ...args], input = '') {
  return new Promise((resolve, reject) => {
    const options = { maxBuffer: OUTPUT_LIMIT_BYTES };
    const child = execFile(program, args, options, (error, stdout) =>
      error ? reject(error) : resolve(stdout),
    );
    // A program that does not read its input says what went wrong by its exit code.
    child.stdin.on('error', () => {}).end(input);
  });
}

/** A program that runs until it is stopped, or its namespace is removed. */
class Program {
  /** Standard output and standard error together. */
  log = '';
  ended = false;

  constructor([name, ...args], options) {
    this.name = name;
    this.child = spawn(name, args, options);
    const note = (text) => (this.log += text);
    this.child.on('error', note);
    this.child.stdin.on('error', note);
    this.child.stdout.on('data', note);
    this.child.stderr.on('data', note);
    this.exited = new Promise((resolve) => this.child.on('close', resolve));
    this.exited.then(() => (this.ended = true));
  }

  type(line) {
    this.child.stdin.write(`${line}\n`);
  }

  /** Waits for output that matches, from offset `from` of the log on. */
  async waitForLog(pattern, from = 0) {
    const printed = () => pattern.test(this.log.slice(from));
    await waitFor(pattern, () => printed() || this.ended).catch(() => {});
    if (!printed()) throw new Error(`${this.name} did not print ${pattern}:\n${this.log}`);
  }

  stop(signal = 'SIGTERM') {
    this.child.kill(signal);
    return this.exited;
  }
}

/**
 * An `ip` or `nft` that stays running. Starting one can take a second on a busy machine, which
 * would blur the moment of a fault.
 */
class Console {
  #last = Promise.resolve();

  /** The program prints `answer` for `query`, and so shows that it has done all before that. */
  constructor(program, query, answer) {
    Object.assign(this, { program, query, answer });
  }

  run(command) {
    return (this.#last = this.#last.then(() => this.#exchange(command)));
  }

  async #exchange(command) {
    const { program } = this;
    const from = program.log.length;
    program.type(`${command}\n${this.query}`);
    while (!program.ended && !this.answer.test(program.log.slice(from))) {
      await Promise.race([once(program.child.stdout, 'data'), program.exited]);
    }
    const printed = program.log.slice(from);
    if (program.ended || /Error/.test(printed)) throw new Error(`${command}: ${printed}`);
  }
}

export class Namespace {
  programs = [];
  #ipConsole;
  #nftConsole;

  /** Makes a namespace for each label, with no link to anything. */
  static async create(labels) {
    const made = labels.map(
      (label) => new Namespace(`meshptt-${process.pid}-${++serial}-${label}`),
    );
    await output(['ip', '-batch', '-'], made.map(({ name }) => `netns add ${name}\n`).join(''));
    for (const namespace of made) {
      namespace.descriptor = openSync(`/run/netns/${namespace.name}`, 'r');
      // Link-local addresses are then usable at once.
      namespace.sysctl('ipv6/conf/default/accept_dad', 0);
    }
    return made;
  }

  /** Synchronous, so that it also works as the process exits. */
  static remove(namespaces) {
    const doomed = namespaces.filter((namespace) => existing.delete(namespace));
    for (const { programs, descriptor } of doomed) {
      for (const program of programs) program.stop('SIGKILL');
      if (descriptor !== undefined) closeSync(descriptor);
    }
    const input = doomed.map(({ name }) => `netns delete ${name}\n`).join('');
    // In a session of its own, where a second Ctrl-C cannot interrupt it.
    if (input) spawnSync('ip', ['-force', '-batch', '-'], { input, detached: true });
  }

  constructor(name) {
    this.name = name;
    existing.add(this);
  }

  /** The words that run a command line in here. */
  get prefix() {
    return ['ip', 'netns', 'exec', this.name];
  }

  /** Sockets that `action` opens and programs that it starts, before any `await`, are in here. */
  inside(action) {
    if (!existing.has(this)) throw new Error(`${this.name} has been removed`);
    enter(this.descriptor);
    try {
      return action();
    } finally {
      enter(HOME_NAMESPACE);
    }
  }

  run(commandLine, input) {
    return this.inside(() => output(commandLine, input));
  }

  start(commandLine, options) {
    const program = this.inside(() => new Program(commandLine, options));
    this.programs.push(program);
    return program;
  }

  /** Each command is what would follow `ip`. */
  ip(...commands) {
    return this.run(['ip', '-batch', '-'], `${commands.join('\n')}\n`);
  }

  nft(rules) {
    return this.run(['nft', '-f', '-'], `${rules}\n`);
  }

  /** One `ip` command. After the first, each takes effect without delay. */
  promptIp(command) {
    this.#ipConsole ??= new Console(this.start(['ip', '-batch', '-']), 'link show lo', /loopback/);
    return this.#ipConsole.run(command);
  }

  /** One line for `nft`. After the first, each takes effect without delay. */
  promptNft(command) {
    this.#nftConsole ??= new Console(this.start(['nft', '-i']), 'list tables', /^table /m);
    return this.#nftConsole.run(command);
  }

  /** `path` is below /proc/sys/net. */
  sysctl(path, value) {
    this.inside(() => writeFileSync(`/proc/sys/net/${path}`, String(value)));
  }

  packetsReceived(device) {
    return this.#statistics(device)[1];
  }

  packetsSent(device) {
    return this.#statistics(device)[9];
  }

  /** The columns of /proc/net/dev. */
  #statistics(device) {
    const table = this.inside(() => readFileSync('/proc/thread-self/net/dev', 'utf8'));
    const [, row] = new RegExp(`^ *${device}: *(.*)`, 'm').exec(table);
    return row.split(/ +/).map(Number);
  }
}
