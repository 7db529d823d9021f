/**
 * Finds keys that are sent as tones in the audio (ITU-T Q.23, within the limits of Q.24).
 *
 * Each 10 ms block gets a cheap look at the eight frequencies. Only when three in a row suggest one
 * key are those 30 ms searched finely, for two steady sines that hold nearly all the power. Between
 * keys, a look at every third block is enough to rule that out.
 */
import type { Host } from '../host/host.ts';
import { SAMPLES_PER_MS, type G711 } from './g711.ts';
import type { Audio } from './opus-converters.ts';

const FREQUENCIES_HZ = [697, 770, 852, 941, 1209, 1336, 1477, 1633];
const ROWS = 4;
const KEYPAD = '123A456B789C*0#D';
const NO_KEY = -1;

const BLOCK_SAMPLES = 10 * SAMPLES_PER_MS;
/** A tone of 40 ms fills three blocks wherever it starts. One of 23 ms leaves them too empty. */
const PRESS_BLOCKS = 3;
const WINDOW_SAMPLES = PRESS_BLOCKS * BLOCK_SAMPLES;
const NEWEST_BLOCK_AT = WINDOW_SAMPLES - BLOCK_SAMPLES;
/** A break of 10 ms spoils two blocks at most, and a pause of 40 ms at least three. */
const PAUSE_BLOCKS = 3;
/** A longer gap in the packets is taken for a pause, whatever was lost in it. */
const LOSS_LIMIT_SAMPLES = 200 * SAMPLES_PER_MS;
/** A packet further behind than this is not late: the timestamps have jumped. */
const REORDER_LIMIT_SAMPLES = 1000 * SAMPLES_PER_MS;

/** Two tones of -32 dBm0 each. */
const LEAST_MEAN_SQUARE = 300_000;
const BLOCK_PAIR_PERCENT = 62;
/** Summed over a block. With less, the stronger tone cannot have half of that share of that power. */
const LEAST_BLOCK_MAGNITUDE = 200 * BLOCK_SAMPLES;
const BLOCK_TONE_PERCENT = 4;
const PAIR_PERCENT = 85;
/** Keys 2, 6 and C are close to an octave, and so to the first two harmonics of any buzz. */
const OCTAVE_PAIR_PERCENT = 94;
/** The column tone may be 8 dB under the row tone or 4 dB over it; these leave 2 dB to spare. */
const ROW_TO_COLUMN_LIMIT = 10;
const COLUMN_TO_ROW_LIMIT = 4;
/** In steps of 0.5%. A tone 1.5% off must pass, and one 3.5% off must not. */
const SEARCH_STEPS = 7;
const TOLERATED_STEPS = 4;

function coefficient(frequencyHz: number): number {
  return Math.round(16384 * Math.cos((2 * Math.PI * frequencyHz) / (1000 * SAMPLES_PER_MS)));
}

const ROW_TONES = Int16Array.from(FREQUENCIES_HZ.slice(0, ROWS), coefficient);
const COLUMN_TONES = Int16Array.from(FREQUENCIES_HZ.slice(ROWS), coefficient);
const rows = new Uint8Array(ROW_TONES.length);
const columns = new Uint8Array(COLUMN_TONES.length);
const searchPercents = new Uint8Array(2 * SEARCH_STEPS + 1);
const searches: Int16Array[] = [];

function frequencyAt(tone: number, step: number): number {
  return FREQUENCIES_HZ[tone]! * (1 + (step - SEARCH_STEPS) / 200);
}

/** The coefficients around one of the eight frequencies. */
function searchAround(tone: number): Int16Array {
  return (searches[tone] ??= Int16Array.from(searchPercents, (_, step) =>
    coefficient(frequencyAt(tone, step)),
  ));
}

export class InbandDtmfDetector {
  /** The last packet held some of a key's tone. */
  heardKey = false;

  /** The last three blocks, of which the newest may be unfinished. */
  private readonly window = new Int16Array(WINDOW_SAMPLES);
  private filled = 0;
  private nextTimestamp = 0;
  private lastSequence = 0;
  /** The key that the last blocks suggest, how many do, and how many since the last lost packet. */
  private suggested = NO_KEY;
  private run = 0;
  private unbrokenRun = 0;
  private pressed = NO_KEY;
  private blocksWithout = 0;

  constructor(
    private readonly host: Host,
    private readonly onKey: (key: string) => void,
  ) {}

  /** How many of the last samples may be the start of a key. */
  get unsureSamples(): number {
    const isUnsure = this.run > 0 && this.run <= PRESS_BLOCKS + 1;
    return isUnsure ? this.run * BLOCK_SAMPLES + this.filled : 0;
  }

  get isPressed(): boolean {
    return this.pressed !== NO_KEY;
  }

  /** Carries on, from this packet, a press that another detector has reported. */
  resume(key: string, timestamp: number, sequence: number): void {
    if (key === '') return;
    this.pressed = KEYPAD.indexOf(key);
    this.nextTimestamp = timestamp;
    this.lastSequence = sequence - 1;
  }

  /**
   * Whether no key is under way, and none can lie in this audio or start at its end. Such audio
   * need not be given to `hear`. Hot.
   */
  rulesOut(audio: Readonly<Omit<Audio, 'timestamp'>>, law: G711): boolean {
    const { host } = this;
    const { buffer, start, end } = audio;
    const isAtRest = this.run === 0 && this.pressed === NO_KEY && this.filled === 0;
    if (!isAtRest || (end - start) % BLOCK_SAMPLES !== 0) return false;
    for (let at = end - BLOCK_SAMPLES; at >= start; at -= WINDOW_SAMPLES) {
      if (host.sumWeights(law.magnitudes, buffer, at, at + BLOCK_SAMPLES) < LEAST_BLOCK_MAGNITUDE) {
        continue;
      }
      host.expandBytes(law.levels, buffer, at, at + BLOCK_SAMPLES, this.window, NEWEST_BLOCK_AT);
      if (this.suggestKey() !== NO_KEY) return false;
    }
    return true;
  }

  /** `sequence` is the packet's RTP sequence number. Hot. */
  hear(audio: Readonly<Audio>, law: G711, sequence: number): void {
    const { buffer, end } = audio;
    const gap = (audio.timestamp - this.nextTimestamp) | 0;
    const skipped = ((sequence - this.lastSequence - 1) << 16) >> 16;
    if (skipped < 0 && gap < 0 && gap > -REORDER_LIMIT_SAMPLES) return;
    if (gap !== 0) this.bridge(gap, skipped > 0);
    this.nextTimestamp = (audio.timestamp + end - audio.start) | 0;
    this.lastSequence = sequence;
    this.heardKey = this.pressed !== NO_KEY && this.blocksWithout === 0;
    if (this.rulesOut(audio, law)) return;

    for (let at = audio.start; at < end;) {
      const taken = Math.min(BLOCK_SAMPLES - this.filled, end - at);
      const to = NEWEST_BLOCK_AT + this.filled;
      this.host.expandBytes(law.levels, buffer, at, at + taken, this.window, to);
      at += taken;
      this.filled += taken;
      if (this.filled === BLOCK_SAMPLES) this.finishBlock();
    }
  }

  /** Lost packets neither start nor end a press. A gap with none lost is a silence left unsent. */
  private bridge(gapSamples: number, lost: boolean): void {
    if (!lost && gapSamples < PAUSE_BLOCKS * BLOCK_SAMPLES) return;
    this.filled = 0;
    this.unbrokenRun = 0;
    if (lost && gapSamples > 0 && gapSamples <= LOSS_LIMIT_SAMPLES) return;
    this.pressed = NO_KEY;
    this.run = 0;
  }

  private finishBlock(): void {
    const key = this.suggestKey();
    this.filled = 0;
    if (key !== this.suggested) this.run = this.unbrokenRun = 0;
    this.suggested = key;
    if (key !== NO_KEY) {
      this.run++;
      this.unbrokenRun++;
      if (key !== this.pressed && this.confirms(key)) {
        this.pressed = key;
        this.onKey(KEYPAD[key]!);
      }
      this.window.copyWithin(0, BLOCK_SAMPLES);
    }
    if (this.pressed === NO_KEY) return;
    if (key === this.pressed) {
      this.heardKey = true;
      this.blocksWithout = 0;
    } else if (++this.blocksWithout === PAUSE_BLOCKS) {
      this.pressed = NO_KEY;
    }
  }

  /** Speech is weak where the column tones are, so they come first. Hot. */
  private suggestKey(): number {
    const { host, window } = this;
    const meanSquare = host.goertzel(
      COLUMN_TONES,
      window,
      NEWEST_BLOCK_AT,
      WINDOW_SAMPLES,
      columns,
    );
    if (meanSquare < LEAST_MEAN_SQUARE) return NO_KEY;
    const column = Math.max(columns[0]!, columns[1]!, columns[2]!, columns[3]!);
    if (column < BLOCK_TONE_PERCENT) return NO_KEY;
    host.goertzel(ROW_TONES, window, NEWEST_BLOCK_AT, WINDOW_SAMPLES, rows);
    const row = Math.max(rows[0]!, rows[1]!, rows[2]!, rows[3]!);
    if (row < BLOCK_TONE_PERCENT || row + column < BLOCK_PAIR_PERCENT) return NO_KEY;
    return rows.indexOf(row) * ROWS + columns.indexOf(column);
  }

  private confirms(key: number): boolean {
    // Next to a lost packet, two blocks have to do.
    if (this.run < PRESS_BLOCKS || this.unbrokenRun < PRESS_BLOCKS - 1) return false;
    const start = this.unbrokenRun < PRESS_BLOCKS ? BLOCK_SAMPLES : 0;
    const { percent: row, frequencyHz: rowHz } = this.peakNear(key >> 2, start);
    const { percent: column, frequencyHz: columnHz } = this.peakNear(ROWS + (key % ROWS), start);
    const balanced = row <= ROW_TO_COLUMN_LIMIT * column && column <= COLUMN_TO_ROW_LIMIT * row;
    const isOctave = 100 * Math.abs(columnHz - 2 * rowHz) < columnHz;
    return balanced && row + column >= (isOctave ? OCTAVE_PAIR_PERCENT : PAIR_PERCENT);
  }

  /** The strongest sine near a tone, with its share of the power: 0 if it is out of tune. */
  private peakNear(tone: number, start: number): { percent: number; frequencyHz: number } {
    this.host.goertzel(searchAround(tone), this.window, start, WINDOW_SAMPLES, searchPercents);
    const peak = Math.max(...searchPercents);
    // The peak of a weak tone is flat, and its middle is what counts.
    const step = (searchPercents.indexOf(peak) + searchPercents.lastIndexOf(peak)) >> 1;
    const inTune = Math.abs(step - SEARCH_STEPS) <= TOLERATED_STEPS;
    return { percent: inTune ? peak : 0, frequencyHz: frequencyAt(tone, step) };
  }
}
