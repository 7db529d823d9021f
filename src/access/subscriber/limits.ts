import type { SpeechBufferLimits } from '../voice/speech-buffer.ts';

/** For speech whose turn is still being signalled: time to send a NOTIFY three times over UDP. */
export const TURN_START_LIMITS: SpeechBufferLimits = {
  packets: 100,
  ageMs: 2000,
  dropCounter: 'subscriber_speech_dropped',
};
