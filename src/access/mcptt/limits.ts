import type { Rate } from '../../common/rate-limit.ts';
import type { SpeechBufferLimits } from '../voice/speech-buffer.ts';

/**
 * For the first words of a turn: enough to start a call and win the other side's floor. Older
 * speech would only make a talker lag.
 */
export const TURN_START_LIMITS: SpeechBufferLimits = {
  durationMs: 400,
  dropCounter: 'mcptt_speech_not_bridged',
};

/**
 * Each talker, call, status and alert that a gateway lets in is flooded to every router. This
 * bounds how often, whatever the link sends.
 */
export const FLOODS_FROM_LINK: Rate = { burst: 64, intervalMs: 200 };
