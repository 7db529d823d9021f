// Makes speech with espeak-ng, and looks for it in recordings. Samples are 16-bit, at 8 kHz.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const SAMPLE_RATE = 8000;
const WAV_HEADER_BYTES = 44;
const RAW = ['-t', 'raw', '-r', String(SAMPLE_RATE), '-c', '1', '-e', 'signed', '-b', '16'];
/** Softphones hang up or start again at the end of a file, so each ends in a long silence. */
const PADDING_SECONDS = 180;

/** Phones drop and insert audio to keep time, so speech is sought in short pieces. */
const PIECE_SAMPLES = 240;
const QUIETEST_PIECE_RMS = 1000;
/** G.711 keeps more than this, and another voice's vowel has less. */
const MATCHING_CORRELATION = 0.98;
/** Most places are ruled out by the start of a piece alone. */
const GLANCE_SAMPLES = 32;
const GLANCE_CORRELATION = 0.7;

let serial = 0;

function sox(args, input) {
  return execFileSync('sox', ['-V1', '-D', ...args], { input, maxBuffer: 64 << 20 });
}

function toSamples(bytes) {
  return new Int16Array(Uint8Array.from(bytes).buffer);
}

export function microphoneFile(directory, samples) {
  const file = join(directory, `speech-${++serial}.wav`);
  sox([...RAW, '-', file, 'pad', '0', String(PADDING_SECONDS)], samples);
  return { file, samples, durationMs: (1000 * samples.length) / SAMPLE_RATE };
}

/** `{ name, file, samples, durationMs }`. `voice` is one of espeak-ng's, such as `en+f3`. */
export function synthesise(directory, text, voice = 'en') {
  const wav = execFileSync('espeak-ng', ['-v', voice, '--stdout', text]);
  const samples = toSamples(sox(['-t', 'wav', '-', ...RAW, '-'], wav));
  return { ...microphoneFile(directory, samples), name: `"${text}"` };
}

export function silence(directory) {
  return microphoneFile(directory, new Int16Array(1));
}

export function readRecording(file) {
  return toSamples(sox(['--ignore-length', file, ...RAW, '-']));
}

/** For a mono file whose header has yet to be written. */
export function readUnfinishedRecording(file, rate) {
  const samples = readFileSync(file).subarray(WAV_HEADER_BYTES);
  return toSamples(sox(['-t', 's16', '-r', String(rate), '-c', '1', '-', ...RAW, '-'], samples));
}

export function decodeMuLaw(bytes) {
  return toSamples(
    sox(['-t', 'ul', '-r', String(SAMPLE_RATE), '-c', '1', '-', ...RAW, '-'], bytes),
  );
}

/** Normalised, so that loudness does not matter. */
function correlation(piece, recording, at, length) {
  let product = 0;
  let pieceEnergy = 0;
  let recordingEnergy = 0;
  for (let index = 0; index < length; index++) {
    product += piece[index] * recording[at + index];
    pieceEnergy += piece[index] * piece[index];
    recordingEnergy += recording[at + index] * recording[at + index];
  }
  return product > 0 ? product / Math.sqrt(pieceEnergy * recordingEnergy) : 0;
}

function contains(recording, piece) {
  for (let at = 0; at + PIECE_SAMPLES <= recording.length; at++) {
    if (correlation(piece, recording, at, GLANCE_SAMPLES) < GLANCE_CORRELATION) continue;
    if (correlation(piece, recording, at, PIECE_SAMPLES) >= MATCHING_CORRELATION) return true;
  }
  return false;
}

function isLoud(samples) {
  const energy = samples.reduce((sum, sample) => sum + sample * sample, 0);
  return Math.sqrt(energy / samples.length) >= QUIETEST_PIECE_RMS;
}

/** The share, from 0 to 1, of the loud 30 ms pieces of `speech` whose waveform is in `recording`. */
export function shareOfSpeech({ samples }, recording) {
  const pieces = [];
  for (let at = 0; at + PIECE_SAMPLES <= samples.length; at += PIECE_SAMPLES) {
    const piece = samples.subarray(at, at + PIECE_SAMPLES);
    if (isLoud(piece) && isLoud(piece.subarray(0, GLANCE_SAMPLES))) pieces.push(piece);
  }
  if (pieces.length < 10) throw new Error('too little speech to compare');
  return pieces.filter((piece) => contains(recording, piece)).length / pieces.length;
}
