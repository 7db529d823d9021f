// Makes the tones of keys, and runs the detector over 16-bit samples at 8 kHz.
import { createNodeHost } from '../../src/host/node/node-host.ts';
import { PCMU } from '../../src/media/g711.ts';
import { InbandDtmfDetector } from '../../src/media/inband-dtmf.ts';

export const KEYPAD = '123A456B789C*0#D';
const ROWS_HZ = [697, 770, 852, 941];
const COLUMNS_HZ = [1209, 1336, 1477, 1633];
/** The peak of a sine at 0 dBm0 in µ-law. */
export const ZERO_DBM = 22_300;

const host = createNodeHost();

export const quiet = (durationMs) => new Array(Math.round(8 * durationMs)).fill(0);

/** Levels are in dBm0, and errors are fractions of the frequency. */
export function keyTone(key, durationMs, options = {}) {
  const { rowDb = -10, columnDb = -10, rowError = 0, columnError = 0, phase = 0 } = options;
  const place = KEYPAD.indexOf(key);
  const sine = (frequencyHz, db, index, start) =>
    ZERO_DBM * 10 ** (db / 20) * Math.sin(start + (2 * Math.PI * frequencyHz * index) / 8000);
  return quiet(durationMs).map(
    (_, index) =>
      sine(ROWS_HZ[place >> 2] * (1 + rowError), rowDb, index, 0) +
      sine(COLUMNS_HZ[place & 3] * (1 + columnError), columnDb, index, phase),
  );
}

export function toMuLaw(samples) {
  const codes = new Uint8Array(samples.length);
  for (let at = 0; at < codes.length; at++) codes[at] = PCMU.encode(Math.round(samples[at]));
  return codes;
}

/** `disturb` may drop, repeat and reorder the packets' sequence numbers. */
export function keysIn(samples, { packetMs = 20, disturb = (numbers) => numbers } = {}) {
  const buffer = toMuLaw(samples);
  const size = 8 * packetMs;
  let keys = '';
  const detector = new InbandDtmfDetector(host, (key) => (keys += key));
  const numbers = Array.from({ length: Math.ceil(buffer.length / size) }, (_, number) => number);
  for (const number of disturb(numbers)) {
    const start = number * size;
    const end = Math.min(start + size, buffer.length);
    detector.hear({ timestamp: start, buffer, start, end }, PCMU, number & 0xffff);
  }
  return keys;
}
