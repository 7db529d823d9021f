// Judges what a listener heard of a sound: speech from speech.ts, or a tune from tunes.ts.
// A listener is anything with a `user` and a `recording()` of its call so far.
import { waitFor } from '../agent-process.ts';
import * as assert from '../assert.ts';
import { shareOfSpeech } from './speech.ts';
import { shareOfTune, toneTune } from './tunes.ts';

/** Not all of it: a softphone that has had to wait for a CPU drops a packet to catch up. */
export const HEARD_SHARE = 0.9;
/** A tone is so short that one packet is a large part of it. */
const TONE_SHARE = 0.5;
const LAST_SAMPLES = 80;
const LOUDEST_SILENCE = 100;

function shareOf(sound, recording) {
  return sound.notes ? shareOfTune(sound, recording) : shareOfSpeech(sound, recording);
}

const percent = (share) => `${Math.round(100 * share)}%`;

export function assertHeard(recording, sound, who) {
  const share = shareOf(sound, recording);
  assert.ok(share >= HEARD_SHARE, `${who} only ${percent(share)} of ${sound.name}`);
}

/** Waits for a sound that has been made to come through the mesh and the listener's buffers. */
export function expectHeard(listener, sound) {
  return assert.eventually(() =>
    assertHeard(listener.recording(), sound, `${listener.user} heard`),
  );
}

/** Waits for one of the agent's tones, and for its end: until then it takes the place of voice. */
export function expectTone(listener, name) {
  const isSilent = (sample) => Math.abs(sample) <= LOUDEST_SILENCE;
  return waitFor(`${listener.user} to hear the ${name} tone`, () => {
    const recording = listener.recording();
    const isHeard = shareOfTune(toneTune(name), recording) >= TONE_SHARE;
    return isHeard && recording.subarray(-LAST_SAMPLES).every(isSilent);
  });
}

/** The listener must have heard something, if only a tone, or its recording proves nothing. */
export function assertUnheard(listener, ...sounds) {
  const recording = listener.recording();
  assert.ok(recording.some(Boolean), `${listener.user} recorded nothing`);
  for (const sound of sounds) {
    const share = shareOf(sound, recording);
    assert.is(share, 0, `${listener.user} heard ${percent(share)} of ${sound.name}`);
  }
}
