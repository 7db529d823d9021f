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
