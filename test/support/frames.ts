// Measures of the frames that a listener got. None of them passes for want of frames.
import * as assert from 'uvu/assert';

/** In a list of who was heard: the speech stopped. */
export const SILENCE = 'silence';
/** Two frames' time. */
export const SILENCE_MS = 40;

/** The longest wait for one of `frames` since `sinceMs`, the wait still going on included. */
export function longestGapMs(frames, sinceMs, nowMs) {
  assert.ok(nowMs > sinceMs, 'no time has passed');
  const arrivalsMs = frames.map(({ atMs }) => atMs).filter((atMs) => atMs > sinceMs);
  let lastMs = sinceMs;
  let longestMs = 0;
  for (const atMs of [...arrivalsMs, nowMs]) {
    longestMs = Math.max(longestMs, atMs - lastMs);
    lastMs = atMs;
  }
  return longestMs;
}

/**
 * Empties `frames`, runs for a second, and gives the speakers in them. SILENCE follows if the
 * speech broke off once it had begun.
 */
export function speakersInNextSecond(clock, frames) {
  frames.length = 0;
  clock.run(1000);
  if (frames.length === 0) return [];
  const speakers = [...new Set(frames.map(({ speaker }) => speaker))];
  const gapMs = longestGapMs(frames, frames[0].atMs - 1, clock.nowMs);
  return gapMs > SILENCE_MS ? [...speakers, SILENCE] : speakers;
}

export const countersOf = (frames) => frames.map(({ counter }) => counter);

/** The counters of a talker's first `count` frames. */
export function upTo(count) {
  assert.ok(count > 0, 'nothing was spoken');
  return [...new Array(count).keys()];
}
