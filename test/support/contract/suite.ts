// The contract that every real host keeps, as uvu tests of a command that runs program.ts.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'uvu';
import { waitFor } from '../agent-process.ts';
import * as assert from '../assert.ts';
import { opusCases } from './audio-cases.ts';
import { MAKE_LINK, REMAKE_LINK, networkCases } from './network-cases.ts';
import { localCases } from './program.ts';

const TIMEOUT_MS = 60_000;

const scratch = mkdtempSync(join(tmpdir(), 'meshptt-contract-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

function preparedDirectory() {
  const directory = mkdtempSync(join(scratch, 'run-'));
  mkdirSync(join(directory, 'files'));
  const files = { é: 'abcd'.repeat(10_000), b: '', Z: '', '.hidden': '' };
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(directory, 'files', name), text);
  }
  return directory;
}

function start([program, ...args], directory = preparedDirectory()) {
  const env = { ...process.env, CONTRACT_TEXT: 'é€' };
  const child = spawn(program, args, {
    cwd: directory,
    env,
    timeout: TIMEOUT_MS,
    killSignal: 'SIGKILL',
  });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  return {
    child,
    directory,
    output,
    printed: (line) => waitFor(line, () => output.stdout.endsWith(`${line}\n`)),
    ended: once(child, 'close').then(([code, signal]) => ({ code: code ?? signal, ...output })),
  };
}

/** One process runs all the cases, since an emulated one is slow to start. */
function testCases(label, cases, run) {
  let ended;
  for (const name of Object.keys(cases)) {
    test(`${label}: ${name}`, async () => {
      const { stdout, stderr } = await (ended ??= run());
      const verdict = stdout.split('\n').find((line) => line.startsWith(`${name}: `));
      assert.is(verdict?.slice(name.length + 2) ?? `no verdict. ${stderr}`, 'passed');
    });
  }
  test(`${label}: ends cleanly once nothing keeps it alive`, async () => {
    const { code, stderr } = await ended;
    assert.equal({ code, stderr }, { code: 0, stderr: '' });
  });
}

function testStandardStreams(label, kind, act) {
  test(`${label}: knows its kind, arguments, input, machine and user`, async () => {
    const args = ['describe', '', 'two words', '--é'];
    const { child, ended } = act(...args);
    child.stdin.end('piped');
    const expected = { kind, args, input: 'piped', name: hostname(), user: process.geteuid() };
    assert.equal(JSON.parse((await ended).stdout), expected);
  });

  test(`${label}: exit loses no output`, async () => {
    const { code, stdout, stderr } = await act('printAndExit').ended;
    assert.equal([code, stdout === 'é'.repeat(300_000), stderr], [7, true, 'last words']);
  });

  test(`${label}: ends quietly when the reader of its output goes`, async () => {
    const { child, ended } = act('printUntilUnread');
    child.stdout.destroy();
    const { code, stderr } = await ended;
    assert.equal([code, stderr], [0, '']);
  });

  for (const [fate, verb] of [
    ['goes', 'destroy'],
    ['stalls', 'pause'],
  ]) {
    test(`${label}: carries on when the reader of its errors ${fate}`, async () => {
      const { child, ended } = act('floodStderr');
      child.stderr[verb]();
      const { code, stdout } = await ended;
      assert.equal([code, stdout], [0, 'carried on']);
    });
  }
}

function testEvents(label, act) {
  test(`${label}: an uncaught error ends it with 1`, async () => {
    const { code, stderr } = await act('throwUncaught').ended;
    assert.is(code, 1);
    assert.match(stderr, /Error: boom\n +at .*boom/);
  });

  test(`${label}: onUncaught takes errors, and the loop goes on`, async () => {
    assert.equal(await act('throwCaught').ended, { code: 0, stdout: 'boom\nboom\n', stderr: '' });
  });

  test(`${label}: signal handlers run, and do not keep it alive`, async () => {
    const { child, printed, ended } = act('awaitSignals');
    await printed('ready');
    for (const signal of ['SIGHUP', 'SIGINT', 'SIGHUP', 'SIGTERM']) {
      child.kill(signal);
      await printed(signal);
    }
    assert.is((await ended).code, 0);
  });
}

/** Needs no privilege. `kind` is what the System should call itself. */
export function testContract(label, kind, command) {
  const act = (...args) => start([...command, ...args]);
  testCases(label, localCases, () => act('localCases').ended);
  testStandardStreams(label, kind, act);
  testEvents(label, act);

  test(`${label}: a TCP connection knows its other end, and outlives its listener`, async () => {
    const { output, printed, ended } = act('serveTcp');
    await printed('ready');
    const socket = connect(parseInt(output.stdout), '127.0.0.1');
    await once(socket, 'connect');
    const expected = `127.0.0.1:${socket.localPort} ${'x'.repeat(500_000)}`;
    const parts = await socket.end('x'.repeat(500_000)).toArray();
    assert.ok(parts.join('') === expected);
    const { code, stdout } = await ended;
    assert.equal([code, stdout.endsWith('closed\n')], [0, true]);
  });

  test(`${label}: its socket is private, and replaces that of a dead process`, async () => {
    const directory = preparedDirectory();
    const path = join(directory, 'control.sock');
    for (const words of ['first', 'second']) {
      const { child, printed, ended } = start([...command, 'listen'], directory);
      await printed('ready');
      assert.is(statSync(path).mode & 0o777, 0o600);
      const [echo] = await once(connect(path).end(words), 'data');
      assert.is(String(echo), words);
      child.kill('SIGKILL');
      await ended;
    }
  });
}

/** Needs root, for network namespaces, and on Node its addons. */
export function testNetworkContract(label, command) {
  testCases(`${label} with Opus`, opusCases, () => start([...command, 'opusCases']).ended);

  test(`${label}: drops root for good, and keeps only what it asks for and can`, async () => {
    const drop = async (...keep) => {
      const { stdout } = await start(['unshare', '--net', ...command, 'dropPrivileges', ...keep])
        .ended;
      return JSON.parse(stdout);
    };
    const ids = '65534\t65534\t65534\t65534';
    const expected = (icmp, lowPort, capabilities) => [
      'ENOENT',
      'done',
      icmp,
      lowPort,
      'EPERM',
      ids,
      ids,
      '',
      capabilities.padStart(16, '0'),
    ];
    const none = expected('EPERM', 'EACCES', '0');
    assert.equal(await drop(), none);
    const both = await drop('CAP_NET_RAW', 'CAP_NET_BIND_SERVICE');
    assert.equal(both, command[0] === process.execPath ? none : expected('done', 'done', '2400'));
  });

  testCases(`${label} in a namespace`, networkCases, () => {
    const inNamespace = ['unshare', '--net', 'sh', '-ec', `${MAKE_LINK}; exec "$@"`, 'sh'];
    const how = command[0].startsWith('qemu-') ? 'emulated' : 'native';
    const { child, output, ended } = start([...inNamespace, ...command, 'networkCases', how]);
    child.stdout.on('data', () => {
      if (!output.stdout.endsWith(`${REMAKE_LINK}\n`)) return;
      const script = `ip link delete near; ${MAKE_LINK}`;
      const args = ['--net', '--target', String(child.pid), 'sh', '-ec', script];
      execFileSync('nsenter', args, { timeout: TIMEOUT_MS });
      child.kill('SIGHUP');
    });
    return ended;
  });

  test(`${label}: ICMP is refused without the privilege`, async () => {
    const unprivileged = ['unshare', '--net', 'setpriv', '--bounding-set', '-net_raw'];
    assert.match((await start([...unprivileged, ...command, 'openIcmp']).ended).stdout, /^EPERM: /);
  });
}

export const runOnce = (command) => start(command).ended;
