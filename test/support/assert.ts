// uvu's assertions, for tests of real processes. A failed `match` shows the text, which running
// the test again may not bring back.
import { setTimeout as sleep } from 'node:timers/promises';
import * as uvu from 'uvu/assert';

export * from 'uvu/assert';

const SHOWN_LIMIT = 4000;
const SETTLING_LIMIT_MS = 30_000;
const RETRY_MS = 50;

function showingText(check) {
  return (text, pattern, message) => {
    try {
      check(text, pattern, message);
    } catch (error) {
      const whole = String(text);
      const shown = whole.length > SHOWN_LIMIT ? `…${whole.slice(-SHOWN_LIMIT)}` : whole;
      error.message += `\n--- the text\n${shown}\n---`;
      throw error;
    }
  };
}

export const match = showingText(uvu.match);
export const not = Object.assign((...args) => uvu.not(...args), uvu.not, {
  match: showingText(uvu.not.match),
});

/** For what settles by itself: tries `check` until it passes, or fails with its last complaint. */
export async function eventually(check) {
  const deadlineMs = performance.now() + SETTLING_LIMIT_MS;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadlineMs) throw error;
    }
    await sleep(RETRY_MS);
  }
}
