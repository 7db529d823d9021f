import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'uvu';
import { waitFor } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { closePhones, startTalk } from '../support/loopback-call.ts';
import { isFree } from '../support/loopback.ts';

let scratch;
let child;

/** The script keeps its agents' files in `scratch`, where a test can see what it leaves. */
function start(script, ...args) {
  const env = { ...process.env, TMPDIR: scratch };
  child = spawn(process.execPath, ['--import', 'tsx', script, ...args], { env });
  const run = { output: '', closed: once(child, 'close') };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => (run.output += text));
  }
  return run;
}

const leftovers = () => readdirSync(scratch).filter((name) => name.startsWith('meshptt-'));

test.before.each(() => void (scratch = mkdtempSync(join(tmpdir(), 'demo-'))));

test.after.each(async () => {
  closePhones();
  if (child.kill()) await once(child, 'close');
  rmSync(scratch, { recursive: true });
});

test('the demo tells its story and records both tunes', async () => {
  const run = start('demo/demo.ts', join(scratch, 'heard.wav'));
  assert.equal(await run.closed, [0, null], run.output);
  assert.match(run.output, /carol joins group 12.*alice talks.*bob queues.*bob talks.*hangs up/s);
  const wav = readFileSync(join(scratch, 'heard.wav'));
  assert.equal([wav.toString('latin1', 8, 12), wav.readUInt32LE(40)], ['WAVE', wav.length - 44]);
  const samples = new Int16Array(new Uint8Array(wav.subarray(44)).buffer);
  assert.ok(samples.filter((sample) => Math.abs(sample) > 200).length > 4 * 8000, '4 s of sound');
  assert.equal(leftovers(), []);
});

test('make try prints a URI that carries a call, and leaves nothing after Ctrl-C', async () => {
  const run = start('demo/try.ts');
  const uri = await waitFor('the URI', () => /sip:ptt@(127\.0\.0\.1):(\d+)/.exec(run.output));
  const server = { address: uri[1], port: Number(uri[2]) };
  await startTalk({ server });
  await waitFor('the story', () => run.output.includes('alice talks to group 12'));
  assert.is(leftovers().length, 1);
  child.kill('SIGINT');
  assert.equal(await run.closed, [0, null]);
  assert.ok(await isFree(server.address, server.port));
  assert.equal(leftovers(), []);
});

test('make try refuses what is not an address of this machine', async () => {
  const run = start('demo/try.ts', 'my-laptop');
  assert.equal(await run.closed, [1, null]);
  assert.match(run.output, /'my-laptop' is not an address of this machine; try .*127\.0\.0\.1/);
});

test.run();
