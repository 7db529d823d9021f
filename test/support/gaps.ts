// Measures of the frames that a listener got. None of them passes for want of frames.
import * as assert from 'uvu/assert';

/** The longest wait for one of `frames` since `sinceMs`, the wait still going on included. */
export function longestGapMs(frames, sinceMs, nowMs) {
  const arrivalsMs = frames.map(({ atMs }) => atMs).filter((atMs) => atMs > sinceMs);
  let lastMs = sinceMs;
  let longestMs = 0;
  for (const atMs of [...arrivalsMs, nowMs]) {
    longestMs = Math.max(longestMs, atMs - lastMs);
    lastMs = atMs;
  }
  return longestMs;
}

export const countersOf = (frames) => frames.map(({ counter }) => counter);

/** The counters of a talker's first `count` frames. */
export function upTo(count) {
  assert.ok(count > 0, 'nothing was spoken');
  return [...new Array(count).keys()];
}
