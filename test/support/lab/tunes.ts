// Opus does not keep a waveform, so what crosses it is a tune, which is known by its notes.
import { microphoneFile } from './speech.ts';

const NOTE_SAMPLES = 4000;
/** Whole cycles of any multiple of 50 Hz. */
const WINDOW_SAMPLES = 320;
const QUIETEST_RMS = 500;
const NOTE_PURITY = 0.7;

const angle = (frequencyHz, index) => (2 * Math.PI * frequencyHz * index) / 8000;

/** For a softphone's `say`. */
export function compose(directory, notesHz) {
  const samples = Int16Array.from(
    { length: notesHz.length * NOTE_SAMPLES },
    (_, index) => 8000 * Math.sin(angle(notesHz[Math.floor(index / NOTE_SAMPLES)], index)),
  );
  return { ...microphoneFile(directory, samples), notesHz };
}

function isNote(window, frequencyHz) {
  let [real, imaginary, energy] = [0, 0, 0];
  window.forEach((sample, index) => {
    real += sample * Math.cos(angle(frequencyHz, index));
    imaginary += sample * Math.sin(angle(frequencyHz, index));
    energy += sample * sample;
  });
  const isLoud = energy >= WINDOW_SAMPLES * QUIETEST_RMS ** 2;
  return isLoud && 2 * (real ** 2 + imaginary ** 2) >= NOTE_PURITY * energy * WINDOW_SAMPLES;
}

/** The share, from 0 to 1, of a tune that is in a recording. */
export function shareOfTune({ notesHz }, recording) {
  const heardSamples = notesHz.map((frequencyHz) => {
    let count = 0;
    for (let at = 0; at + WINDOW_SAMPLES <= recording.length; at += WINDOW_SAMPLES) {
      if (isNote(recording.subarray(at, at + WINDOW_SAMPLES), frequencyHz)) count += WINDOW_SAMPLES;
    }
    return Math.min(count, NOTE_SAMPLES);
  });
  return heardSamples.reduce((sum, count) => sum + count) / (notesHz.length * NOTE_SAMPLES);
}
