/**
 * Voice frames that say whose they are. A mark is 10 ms of loud samples whose signs spell five
 * 16-bit words, so it survives a change between mu-law and A-law. It repeats to fill its frame.
 *
 *   | SYNC | speaker | counter, high | counter, low | check |
 */
export interface Mark {
  /** 0..65535. */
  readonly speaker: number;
  readonly counter: number;
}

const SYNC = 0xb38d;
const WORD_BITS = 16;
const MARK_SAMPLES = 5 * WORD_BITS;
/** Set in a positive sample, in both laws. */
const SIGN = 0x80;
/** About 12 dB below full scale, in mu-law. */
const LOUD_NEGATIVE = 0x1f;

function checkWord(speaker: number, counter: number): number {
  return Math.imul(Math.imul(speaker + 1, 0x9e3779b1) ^ counter, 0x85ebca6b) >>> 16;
}

function writeWord(frame: Uint8Array, index: number, word: number): void {
  for (let bit = 0; bit < WORD_BITS; bit++) {
    frame[index * WORD_BITS + bit] = (word >> bit) & 1 ? LOUD_NEGATIVE | SIGN : LOUD_NEGATIVE;
  }
}

function readWord(frame: Uint8Array, index: number): number {
  let word = 0;
  for (let bit = 0; bit < WORD_BITS; bit++) word |= (frame[index * WORD_BITS + bit]! >> 7) << bit;
  return word;
}

/** Fills a mu-law frame of at least 10 ms. */
export function writeMark(frame: Uint8Array, speaker: number, counter: number): void {
  writeWord(frame, 0, SYNC);
  writeWord(frame, 1, speaker);
  writeWord(frame, 2, counter >>> 16);
  writeWord(frame, 3, counter);
  writeWord(frame, 4, checkWord(speaker, counter));
  for (let at = MARK_SAMPLES; at < frame.length; at *= 2) frame.copyWithin(at, 0, at);
}

/** The mark of a mu-law or A-law frame; undefined for silence, tones and ordinary speech. */
export function readMark(frame: Uint8Array): Mark | undefined {
  if (frame.length < MARK_SAMPLES || readWord(frame, 0) !== SYNC) return undefined;
  const speaker = readWord(frame, 1);
  const counter = ((readWord(frame, 2) << 16) | readWord(frame, 3)) >>> 0;
  return readWord(frame, 4) === checkWord(speaker, counter) ? { speaker, counter } : undefined;
}

/** A microphone for a ScriptedPhone. Its counter starts at 0; `onFrame` sees each one it uses. */
export function markedVoice(
  speaker: number,
  onFrame?: (counter: number) => void,
): (frame: Uint8Array) => void {
  let counter = 0;
  return (frame) => {
    writeMark(frame, speaker, counter);
    onFrame?.(counter);
    counter++;
  };
}
