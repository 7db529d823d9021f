// The router executable as a thing that is built. host-contract.test.ts tests what it does.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'uvu';
import manifest from '../../package.json' with { type: 'json' };
import * as assert from '../support/assert.ts';
import { bundle, emulators, link, make } from '../support/contract/build.ts';

const RUNTIME = 'openwrt-package/runtime';

const scratch = mkdtempSync(join(tmpdir(), 'meshptt-runtime-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

const output = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' });

test('the C layer is formatted', () => {
  const files = readdirSync(RUNTIME).filter((name) => /\.[ch]$/.test(name));
  assert.ok(files.includes('main.c'));
  output('clang-format', '--dry-run', '--Werror', ...files.map((name) => join(RUNTIME, name)));
});

test('every architecture gets a static executable that runs the agent', () => {
  for (const [architecture, emulator] of emulators()) {
    const executable = `build/${architecture}/meshptt`;
    assert.match(output(...emulator, executable, '--version'), manifest.version);
    const segments = output('llvm-readelf', '--program-headers', executable);
    assert.not.match(segments, /INTERP|DYNAMIC/);
    assert.match(segments, /GNU_STACK.* RW /);
  }
});

test('a checkout elsewhere builds the same bytes', () => {
  const checkout = join(scratch, 'checkout');
  for (const path of ['openwrt-package', 'build/router.js']) {
    cpSync(path, join(checkout, path), { recursive: true });
  }
  const variables = ['ARCH=mips_24kc', 'BUNDLE=build/router.js', 'EXECUTABLE=meshptt'];
  make('-C', checkout, '-j2', '-f', 'openwrt-package/toolchain/executable.mk', ...variables);
  assert.ok(
    readFileSync(join(checkout, 'meshptt')).equals(readFileSync('build/mips_24kc/meshptt')),
  );
});

test('the hot calls allocate nothing', () => {
  const script = bundle('test/support/contract/relay-entry.ts', join(scratch, 'relay.js'));
  const executable = link(script, 'sanitized', join(scratch, 'relay'));

  const allocations = (packets) => {
    const env = { ASAN_OPTIONS: 'atexit=1:print_legend=0' };
    const { status, stderr } = spawnSync(executable, [packets], { env, encoding: 'utf8' });
    assert.is(status, 0, stderr);
    return Number(/malloced .* by (\d+) calls/.exec(stderr)[1]);
  };
  assert.is(allocations('5000'), allocations('0005'));
});

test.run();
