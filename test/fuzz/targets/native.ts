// The C layer, linked into the sanitized executable: calls that are right but for an argument or two.
import { HostError } from '../../../src/host/host.ts';
import { native } from '../../../src/host/router/native.ts';
import { createRouterSystem } from '../../../src/host/router/router-system.ts';
import { Random } from '../../../src/sim/net/random.ts';
import { mutateBytes, mutateText } from '../mutate.ts';

const CALLS_PER_ROUND = 2000;
const ADDRESSES = ['127.0.0.1', '::1', '::ffff:10.0.0.1', 'fe80::1%lo', '1:2:3:4:5:6:7:8'];
const ODD_VALUES = [-1, 0, 1, 0.5, NaN, Infinity, 2 ** 31 - 1, 2 ** 31, 2 ** 32, '1', null, {}];

const system = createRouterSystem();
const loopback = native.endpoint('127.0.0.1', 0, 0);
const socket = native.openUdp(loopback, false, 0, 0, native.interfaceIndex('lo'));
const ownAddress = native.localEndpoint(socket);
native.receiveDatagrams(socket, (packet, length) => native.decodeUtf8(packet.subarray(0, length)));

/** Rows of an object, its method, and sound arguments. Each array ends where its memory does. */
function makeCalls(random, timers) {
  const bytes = (count) => random.bytes(count);
  const samples = (count) => new Int16Array(bytes(2 * count).buffer);
  const text = (sample) => native.decodeUtf8(mutateText(random, sample), false);
  const aead = native.aead(bytes(32));
  const encoder = native.opusEncoder(random.between(6000, 64000));
  const decoder = native.opusDecoder();
  const [codes, packet] = [bytes(8192), new Uint8Array(200)];
  const opus = () => {
    const real = packet.subarray(0, encoder.encode(samples(160), packet));
    const damaged = random.chance(0.7) ? mutateBytes(random, real) : bytes(random.between(1, 300));
    return [damaged, 0, damaged.length];
  };
  return [
    (n) => [aead, random.pick(['seal', 'open']), bytes(n + 28), 0, 12, n + 12, n + 12],
    () => [native, random.pick(['aead', 'aesCtr', 'hmacSha1']), bytes(random.pick([16, 20, 32]))],
    (n) => [native, 'hmacSha256', bytes(n), bytes(n)],
    (n) => [native, 'digest', random.pick(['md5', 'sha1', 'sha256', text('md5')]), bytes(n)],
    (n) => [native.aesCtr(bytes(16)), 'apply', bytes(16), bytes(n), 0, n],
    (n) => [native.hmacSha1(bytes(20)), 'sign', bytes(n), 0, n, bytes(20), 0],
    (n) => [native, 'copyBytes', bytes(n), 0, n, bytes(n), 0],
    (n) => [native, 'mapBytes', bytes(256), bytes(n), 0, n, bytes(n), 0],
    (n) => [native, 'gatherWords', bytes(4), bytes(n + 260), n, new Int32Array(4)],
    (n) => [native, 'sumWeights', new Uint16Array(samples(256)), bytes(n), 0, n],
    (n) => [native, 'expandBytes', samples(256), bytes(n), 0, n, samples(n), 0],
    (n) => [native, 'compressSamples', codes, samples(n), n, bytes(n)],
    (n) => [native, 'goertzel', samples(8), samples(n), 0, n, bytes(8)],
    (n) => [native, 'goertzel', samples(8), samples(n).fill(-32768), 0, n, bytes(8)],
    (n) => [encoder, 'encode', samples(160), bytes(n)],
    () => [decoder, 'decode', ...opus(), samples(random.pick([160, 960]))],
    () => [native, 'decodeUtf8', mutateText(random, 'aé€😀\n😀€éa'), random.chance(0.5)],
    (n) => [native, 'encodeUtf8', String.fromCharCode(...new Uint16Array(samples(n)))],
    () => [native, 'canonicalIp', text(random.pick(ADDRESSES))],
    (n) => [native, 'endpoint', text(random.pick(ADDRESSES)), n, 0],
    () => [native, random.pick(['interfaceIndex', 'macIfRunning']), text('lo')],
    (n) => [random.pick(timers), random.pick(['start', 'start', 'stop']), n],
    (n) => [{ send }, 'send', bytes(n), n],
  ];
}

/** The socket and the address are never damaged, so nothing leaves this process. */
function send(packet, length) {
  native.sendDatagram(socket, packet, length, ownAddress);
}

function damage(random, value, others) {
  if (random.chance(0.3)) return random.pick([...ODD_VALUES, ...others.map((it) => it ?? null)]);
  if (typeof value === 'number') return value + random.between(-2, 2);
  if (!ArrayBuffer.isView(value)) return undefined;
  return new Uint8Array(value.buffer).subarray(random.between(0, 3));
}

function round(random) {
  const timers = Array.from({ length: 20 }, () => native.timer(() => {}));
  const calls = makeCalls(random, timers);
  for (let count = 0; count < CALLS_PER_ROUND; count++) {
    const [object, method, ...values] = random.pick(calls)(random.between(0, 300));
    while (random.chance(0.4)) {
      const at = random.between(0, values.length - 1);
      values[at] = damage(random, values[at], values);
    }
    try {
      object[method].apply(random.chance(0.02) ? random.pick(timers) : object, values);
    } catch (error) {
      if (![RangeError, TypeError, HostError].some((kind) => error instanceof kind)) throw error;
    }
  }
  for (const timer of timers) timer.stop();
  return CALLS_PER_ROUND;
}

/** See proc(5). A tick is 10 ms. */
function usage() {
  const read = (name) => native.decodeUtf8(system.readFile(`/proc/self/${name}`, 65536), false);
  const [userTicks, systemTicks] = read('stat').split(' ').slice(13).map(Number);
  const memoryKib = Number(/VmRSS:\s*(\d+)/.exec(read('status'))[1]);
  return { cpuMs: 10 * (userTicks + systemTicks), memoryKib };
}

let seed = Number(system.args[0]);
const endMs = native.nowMs() + 1000 * Number(system.args[1]);
const next = native.timer(() => {
  const inputs = round(new Random(seed++));
  const report = JSON.stringify({ inputs, ...usage() });
  native.write(1, native.encodeUtf8(`${report}\n`));
  // Ending by itself lets the sanitizer look for leaks.
  if (native.nowMs() < endMs) next.start(0);
  else native.close(socket);
});
next.start(0);
