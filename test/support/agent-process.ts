// Runs real agents as child processes, from any command line: for tests, benchmarks and the demo.
import { execFile, spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export { loopbackOptions } from './loopback.ts';

/** The command line of the Node executable, which `make build` makes. */
export const NODE_AGENT = [
  process.execPath,
  fileURLToPath(new URL('../../dist/meshptt.js', import.meta.url)),
];

const TIMEOUT_MS = 30_000;
const POLL_MS = 25;

const running = new Set();
process.on('exit', () => running.forEach((agent) => agent.discard()));

/** True once a signal has told this process to end, which makes its agents go away. */
export let interrupted = false;

// By default a signal ends the process without an 'exit' event, and leaves its children running.
for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) {
  process.on(signal, async () => {
    interrupted = true;
    await Promise.all([...running].map((agent) => agent.alive && agent.kill()));
    process.exit(128 + constants.signals[signal]);
  });
}

/** Polls until `probe` gives something truthy, and returns that. */
export async function waitFor(what, probe, timeoutMs = TIMEOUT_MS) {
  const deadlineMs = performance.now() + timeoutMs;
  for (;;) {
    const found = await probe();
    if (found) return found;
    if (performance.now() > deadlineMs) throw new Error(`timed out waiting for ${what}`);
    await sleep(POLL_MS);
  }
}

/** Runs a command line to its end: `{ code, stdout, stderr }`. */
export function runToEnd([program, ...args], options = {}) {
  return new Promise((resolve) => {
    execFile(program, args, { timeout: TIMEOUT_MS, ...options }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

/** An agent section from `{ option: value, list: [values] }`. */
export function agentSection(options) {
  const quoted = (value) => `'${String(value).replaceAll("'", "'\\''")}'`;
  const lines = Object.entries(options).flatMap(([name, value]) => {
    if (Array.isArray(value)) return value.map((item) => `\tlist ${name} ${quoted(item)}\n`);
    return value === undefined ? [] : [`\toption ${name} ${quoted(value)}\n`];
  });
  return `config agent 'main'\n${lines.join('')}`;
}

/**
 * Starts an agent and waits until it is ready.
 *
 * - `command`: the words before `run`, such as `['ip', 'netns', 'exec', 'a', 'qemu-mips', path]`.
 *   Each prefix must exec the next, so that signals reach the agent.
 * - `options`: the agent section. Outside a namespace, start from `loopbackOptions()`.
 * - `sections`: more UCI text.
 */
export async function startAgent(spec = {}) {
  const agent = new AgentProcess(spec);
  try {
    await agent.start();
  } catch (error) {
    agent.discard();
    throw error;
  }
  return agent;
}

export class AgentProcess {
  /** Everything that the current process has written to standard error. */
  log = '';

  constructor({ command = NODE_AGENT, options = {}, sections = '' } = {}) {
    this.command = command;
    this.directory = mkdtempSync(join(tmpdir(), 'meshptt-'));
    this.configFile = join(this.directory, 'config');
    this.options = { control_socket: join(this.directory, 'control.sock') };
    this.configure(options, sections);
    running.add(this);
  }

  get pid() {
    return this.child.pid;
  }

  get alive() {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }

  /** Where a phone dials. */
  get server() {
    const { service_address = '127.0.0.1', sip_port = 5060 } = this.options;
    return { address: service_address, port: Number(sip_port) };
  }

  /** Rewrites the config file with these options changed. `undefined` removes one. */
  configure(changes, sections = this.sections) {
    this.options = { ...this.options, ...changes };
    this.sections = sections;
    writeFileSync(this.configFile, agentSection(this.options) + sections);
  }

  /** Also starts it again after `kill`. */
  async start() {
    const [program, ...args] = this.commandLine('run');
    this.log = '';
    this.child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] });
    this.child.stderr.setEncoding('utf8').on('data', (text) => (this.log += text));
    this.child.on('error', (error) => (this.log += error.message));
    let closed = false;
    this.exited = new Promise((resolve) => {
      this.child.on('close', (code, signal) => {
        closed = true;
        resolve(code ?? signal);
      });
    });
    await waitFor('the agent to be ready', () => closed || /^ready: /m.test(this.log));
    if (closed) throw new Error(`the agent ended with ${await this.exited}: ${this.log}`);
  }

  commandLine(...words) {
    return [...this.command, ...words, '--config', this.configFile];
  }

  /** Runs another command against this agent. */
  run(...words) {
    return runToEnd(this.commandLine(...words));
  }

  /** What `status --json` prints, read from the control socket, which is cheap enough to poll. */
  async status() {
    const socket = connect(this.options.control_socket);
    socket.write('{"command":"status"}\n');
    const answer = await json(socket);
    if (answer.error) throw new Error(`the agent refused: ${answer.error}`);
    return answer;
  }

  /** Waits for a status that `accept` likes, and returns it. */
  async waitForStatus(what, accept, timeoutMs = TIMEOUT_MS) {
    let status;
    try {
      await waitFor(what, async () => accept((status = await this.status())), timeoutMs);
    } catch (error) {
      error.message += `\nstatus: ${JSON.stringify(status)}\nlog:\n${this.log}`;
      throw error;
    }
    return status;
  }

  signal(name) {
    this.child.kill(name);
  }

  /** Sends SIGHUP, and returns the log line that says how it went. */
  reload() {
    const seen = this.log.length;
    this.signal('SIGHUP');
    const outcome = /^(reloaded|warning: not reloaded).*(?=\n)/m;
    return waitFor('the reload', () => outcome.exec(this.log.slice(seen))?.[0]);
  }

  /** Ends the process with a signal, and keeps its files. Returns the exit code or signal. */
  kill(signal = 'SIGKILL') {
    this.signal(signal);
    return this.exited;
  }

  /** Stops it with SIGTERM, and removes its files. Returns the exit code or signal. */
  async stop() {
    const impatience = setTimeout(() => this.signal('SIGKILL'), TIMEOUT_MS);
    const code = await this.kill('SIGTERM');
    clearTimeout(impatience);
    this.discard();
    return code;
  }

  discard() {
    this.child?.kill('SIGKILL');
    rmSync(this.directory, { recursive: true, force: true });
    running.delete(this);
  }
}

/** Stops every agent that this process has started: for a suite's `after.each`. */
export function stopAgents() {
  return Promise.all([...running].map((agent) => (agent.child ? agent.stop() : agent.discard())));
}
