// Digests, SRTP's ciphers, the per-sample kernels and Opus.
import { encodeUtf8, fromHex } from '../../../src/common/bytes.ts';
import { holds, same, sleep, throws } from './checks.ts';

const sine = (frequencyHz, count) =>
  Int16Array.from({ length: count }, (_, index) =>
    Math.round(10_000 * Math.sin((2 * Math.PI * frequencyHz * index) / 8000)),
  );
/** For 1,000, 2,000 and 1,050 Hz. */
const COEFFICIENTS = Int16Array.of(11585, 0, 11121);

export const audioCases = {
  'digests match their standards'({ host }) {
    const abc = encodeUtf8('abc');
    same(host.digest('md5', abc), '900150983cd24fb0d6963f7d28e17f72');
    same(host.digest('sha1', abc), 'a9993e364706816aba3e25717850c26c9cd0d89d');
    same(host.digest('sha256', abc).subarray(24), 'b410ff61f20015ad');
    same(host.digest('md5', new Uint8Array(0)), 'd41d8cd98f00b204e9800998ecf8427e');
  },

  'AES-CTR gives the keystream of RFC 3711 appendix B.2'({ host }) {
    const cipher = host.aesCtr(fromHex('2b7e151628aed2a6abf7158809cf4f3c'));
    const counter = fromHex('f0f1f2f3f4f5f6f7f8f9fafbfcfd0000');
    const packet = new Uint8Array(22);
    cipher.apply(counter, packet, 1, 21);
    same(packet, '00e03ead0935c95e80e166b16dd92b4eb4d235131600');
    cipher.apply(counter, packet, 1, 21);
    same(packet, new Uint8Array(22));
    throws('RangeError', () => cipher.apply(counter, packet, 0, 23));
    throws('RangeError', () => cipher.apply(packet, packet, 0, 1));
    throws('RangeError', () => host.aesCtr(packet));
  },

  'HMAC-SHA-1 matches RFC 2202, again and again'({ host }) {
    const signer = host.hmacSha1(encodeUtf8('Jefe'));
    for (let count = 0; count < 2; count++) {
      const text = encodeUtf8('>what do ya want for nothing?');
      signer.sign(text, 1, text.length, text, 9);
      same(text.subarray(9), 'effcdf6ae5eb2fa2d27416d5f184df9c259a7c79');
      throws('RangeError', () => signer.sign(text, 0, 1, text, 10));
    }
  },

  'samples go through their tables'({ host }) {
    const levels = Int16Array.from({ length: 256 }, (_, code) => -8 * code);
    const samples = new Int16Array(3);
    host.expandBytes(levels, Uint8Array.of(9, 1, 255), 1, 3, samples, 1);
    same([...samples], [0, -8, -2040]);
    const codes = new Uint8Array(8192).map((_, index) => index);
    const bytes = new Uint8Array(3);
    host.compressSamples(codes, samples, 3, bytes);
    same(bytes, '00ff01');
    throws('RangeError', () => host.expandBytes(levels, bytes, 0, 3, samples, 1));
    throws('RangeError', () => host.expandBytes(samples, bytes, 0, 1, samples, 0));
    throws('RangeError', () => host.compressSamples(codes, samples, 3, bytes.subarray(1)));
  },

  'goertzel finds where the power is'({ host }) {
    const percents = new Uint8Array(3);
    const measure = (samples, start, end) => [
      host.goertzel(COEFFICIENTS, samples, start, end, percents),
      ...percents,
    ];
    same(measure(sine(1000, 88), 8, 88), [49_999_520, 99, 0, 38]);
    same(measure(new Int16Array(80), 0, 80), [0, 0, 0, 0]);
    same(measure(new Int16Array(256).fill(-32768), 0, 256), [2 ** 30, 0, 0, 0]);
    throws('RangeError', () => measure(sine(1000, 257), 0, 257));
    throws('RangeError', () => measure(sine(1000, 80), 1, 81));
    throws('RangeError', () => measure(sine(1000, 80), 0, 0));
  },

  async 'busyMs counts work and not waiting'({ host }) {
    await sleep(host, 1);
    const spent = async (action) => {
      const [startMs, busyMs] = [host.nowMs(), host.busyMs()];
      await action();
      return [host.nowMs() - startMs, host.busyMs() - busyMs];
    };
    const [waitedMs, busyWaitingMs] = await spent(() => sleep(host, 300));
    holds(busyWaitingMs < waitedMs - 100, `${busyWaitingMs} of ${waitedMs} ms is a rest`);
    const [, busyWorkingMs] = await spent(() => {
      // The bundler would remove an empty loop.
      for (const endMs = Date.now() + 50; Date.now() < endMs;) host.randomBytes(1);
      return sleep(host, 1);
    });
    holds(busyWorkingMs >= 45, `${busyWorkingMs} ms covers the work`);
  },
};

/** On Node these need the addon. */
export const opusCases = {
  'a tone survives Opus at a fraction of the size'({ host }) {
    const [encoder, decoder] = [host.opus().encoder(16000), host.opus().decoder()];
    const [packet, samples, percents] = [
      new Uint8Array(200),
      new Int16Array(960),
      new Uint8Array(3),
    ];
    let length;
    for (let frame = 0; frame < 10; frame++) {
      length = encoder.encode(sine(1000, 160), packet.subarray(1));
      same(decoder.decode(packet, 1, 1 + length, samples), 160);
    }
    const meanSquare = host.goertzel(COEFFICIENTS, samples, 0, 160, percents);
    holds(length < 60, `${length} bytes are few`);
    holds(percents[0] > 90 && meanSquare > 25e6, `${percents[0]}% of ${meanSquare} is the tone`);
    throws('RangeError', () => encoder.encode(sine(1000, 161), packet));
  },

  'the Opus decoder takes any bytes'({ host }) {
    const decoder = host.opus().decoder();
    const samples = new Int16Array(960);
    same(decoder.decode(fromHex('fc'), 0, 0, samples), 0);
    same(decoder.decode(fromHex('fb00'), 0, 2, samples), 0);
    same(decoder.decode(fromHex('fcfffe'), 0, 3, samples.subarray(0, 159)), 0);
    same(decoder.decode(fromHex('fcfffe'), 0, 3, samples), 160);
    throws('RangeError', () => decoder.decode(fromHex('fc'), 0, 2, samples));
    for (let first = 0; first < 256; first++) {
      const packet = host.digest('sha256', Uint8Array.of(first)).fill(first, 0, 1);
      same(decoder.decode(packet, 0, 31, samples) % 20, 0);
    }
  },
};
