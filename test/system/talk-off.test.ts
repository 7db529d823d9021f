// Speech and swept tones press no key. The speech is espeak-ng's, not recordings of people.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { keysIn, keyTone } from '../support/dtmf-tones.ts';

const RAW = ['-t', 'raw', '-r', '8000', '-c', '1', '-e', 'signed', '-b', '16'];
const MINUTE_SAMPLES = 60 * 8000;
const SPEECH_MINUTES = 27;
const SWEEP_MINUTES = 3;
const LANGUAGES = ['en', 'en-us', 'de', 'fr', 'es', 'it', 'fi'];
const VOICES = ['m1', 'f1', 'm3', 'f2', 'm5', 'f3', 'm7', 'f4', 'f5', 'croak', 'klatt'];
const WORDS_A_TURN = 60;

const run = (program, args, input) => execFileSync(program, args, { input, maxBuffer: 1 << 28 });
const sox = (args, input) =>
  new Int16Array(new Uint8Array(run('sox', ['-V1', '-R', ...args], input)).buffer);

/** The licences that every Debian system has: plenty of text, and the same on each run. */
function words() {
  const folder = '/usr/share/common-licenses';
  const texts = readdirSync(folder).map((name) => readFileSync(`${folder}/${name}`, 'utf8'));
  return texts.join(' ').match(/[a-z]+[,.]?/gi);
}

function speak(text, turn) {
  const voice = `${LANGUAGES[turn % LANGUAGES.length]}+${VOICES[turn % VOICES.length]}`;
  const [pitch, speed] = [(turn * 37) % 100, 100 + ((turn * 53) % 120)].map(String);
  const wav = run('espeak-ng', ['-v', voice, '-p', pitch, '-s', speed, '--stdout'], text);
  // Every other turn is cut to the telephone band, which leaves fewer and purer harmonics.
  const band = turn % 2 ? ['highpass', '300'] : [];
  return sox(['-t', 'wav', '-', ...RAW, '-', 'rate', '-m', '8000', ...band], wav);
}

test(`no key in ${SPEECH_MINUTES} minutes of speech, but one that is pressed after it`, () => {
  const text = words();
  const key = keyTone('D', 60);
  for (let turn = 0, samples = 0; samples < SPEECH_MINUTES * MINUTE_SAMPLES; turn++) {
    const speech = speak(
      text.slice(turn * WORDS_A_TURN, (turn + 1) * WORDS_A_TURN).join(' '),
      turn,
    );
    samples += speech.length;
    const withKey = new Int16Array(speech.length + key.length);
    withKey.set(speech);
    withKey.set(key, speech.length);
    assert.is(keysIn(withKey), 'D', `turn ${turn}`);
  }
});

test(`no key in ${SWEEP_MINUTES} minutes of swept tones`, () => {
  const waves = ['sine', 'square', 'sawtooth', 'triangle'];
  const sweeps = waves.flatMap((wave) => [
    [30, wave, '100-3800'],
    [10, wave, '2000-200'],
    [5, wave, '600-1700'],
  ]);
  assert.is(
    sweeps.reduce((sum, [seconds]) => sum + seconds, 0),
    60 * SWEEP_MINUTES,
  );
  for (const sweep of sweeps) {
    const samples = sox(['-n', ...RAW, '-', 'synth', ...sweep.map(String), 'gain', '-8']);
    assert.is(samples.length, 8000 * sweep[0]);
    assert.is(keysIn(samples), '', sweep.join(' '));
  }
});

test.run();
