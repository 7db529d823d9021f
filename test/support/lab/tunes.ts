// Opus does not keep a waveform, so what crosses it is a tune, which is known by its notes.
import { TONES } from '../../../src/media/tones.ts';
import { microphoneFile } from './speech.ts';

const SAMPLES_PER_MS = 8;
const NOTE_MS = 500;
/** Whole cycles of any multiple of 50 Hz. */
const WINDOW_SAMPLES = 320;
/** Windows overlap, so that a note measures the same wherever in the recording it starts. */
const STEP_SAMPLES = 80;
const QUIETEST_RMS = 500;
const NOTE_PURITY = 0.7;

const angle = (frequencyHz, index) => (2 * Math.PI * frequencyHz * index) / (1000 * SAMPLES_PER_MS);

/** For a softphone's `say`. */
export function compose(directory, notesHz) {
  const noteSamples = NOTE_MS * SAMPLES_PER_MS;
  const samples = Int16Array.from(
    { length: notesHz.length * noteSamples },
    (_, index) => 8000 * Math.sin(angle(notesHz[Math.floor(index / noteSamples)], index)),
  );
  const notes = notesHz.map((frequencyHz) => ({ frequencyHz, durationMs: NOTE_MS }));
  return { ...microphoneFile(directory, samples), name: `the tune ${notesHz}`, notes };
}

/** One of the agent's own tones, as a tune to listen for. */
export function toneTune(name) {
  const notes = TONES[name].filter(({ frequencyHz }) => frequencyHz > 0);
  return { name: `the ${name} tone`, notes };
}

function noteDetector(frequencyHz) {
  const wave = (shape) =>
    Float64Array.from({ length: WINDOW_SAMPLES }, (_, index) => shape(angle(frequencyHz, index)));
  const [cosine, sine] = [wave(Math.cos), wave(Math.sin)];
  return (window) => {
    let [real, imaginary, energy] = [0, 0, 0];
    for (let index = 0; index < WINDOW_SAMPLES; index++) {
      real += window[index] * cosine[index];
      imaginary += window[index] * sine[index];
      energy += window[index] ** 2;
    }
    const isLoud = energy >= WINDOW_SAMPLES * QUIETEST_RMS ** 2;
    return isLoud && 2 * (real ** 2 + imaginary ** 2) >= NOTE_PURITY * energy * WINDOW_SAMPLES;
  };
}

function soundingMs(frequencyHz, recording) {
  const isNote = noteDetector(frequencyHz);
  let windows = 0;
  for (let at = 0; at + WINDOW_SAMPLES <= recording.length; at += STEP_SAMPLES) {
    if (isNote(recording.subarray(at, at + WINDOW_SAMPLES))) windows++;
  }
  return windows === 0 ? 0 : (WINDOW_SAMPLES + (windows - 1) * STEP_SAMPLES) / SAMPLES_PER_MS;
}

const totalMs = (notes) => notes.reduce((sum, { durationMs }) => sum + durationMs, 0);

/** The share, from 0 to 1, of a tune that is in a recording. */
export function shareOfTune({ notes }, recording) {
  let heardMs = 0;
  for (const pitchHz of new Set(notes.map(({ frequencyHz }) => frequencyHz))) {
    const playedMs = totalMs(notes.filter(({ frequencyHz }) => frequencyHz === pitchHz));
    heardMs += Math.min(playedMs, soundingMs(pitchHz, recording));
  }
  return heardMs / totalMs(notes);
}
