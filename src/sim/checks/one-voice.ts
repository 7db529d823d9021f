/** Invariant 2: a phone never hears two talkers mixed or interleaved. Judged at its earpiece. */
import { TURN_TIMEOUT_MS } from '../../talk/ear.ts';
import type { Observer } from '../observer.ts';
import { readMark, type HeardPacket } from '../scripted-phone.ts';
import type { User, Utterance } from '../user.ts';
import type { Evidence } from './checks.ts';

const MARK_BYTES = 80;
const MULAW_SILENCE = 0xff;

interface Hearing {
  /** Each router that serves the phone has its own stream, and its own choice of talker. */
  readonly ssrc: number;
  current: Utterance;
  heardMs: number;
  /** The last frame of each talker who has given way to another, since the last silence. */
  readonly interrupted: Map<User, Utterance>;
}

export class OneVoice implements Observer {
  private readonly hearings = new Map<User, Hearing>();

  constructor(private readonly evidence: Evidence) {}

  onHeard(listener: User, packet: HeardPacket, utterance: Utterance | undefined): void {
    const { verdicts, world, airtime } = this.evidence;
    verdicts.judge('one-voice', isPure(packet), () => `${listener.name} heard a mixed frame`);
    if (!utterance) return;

    const { nowMs } = world.clock;
    const hearing = this.hearings.get(listener);
    if (hearing?.ssrc !== packet.ssrc || nowMs - hearing.heardMs >= TURN_TIMEOUT_MS) {
      const fresh = {
        ssrc: packet.ssrc,
        current: utterance,
        heardMs: nowMs,
        interrupted: new Map(),
      };
      return void this.hearings.set(listener, fresh);
    }
    const { speaker } = utterance;
    const other = hearing.current.speaker;
    if (speaker !== other) {
      // A talker may come back with a new turn, but not in the middle of the same breath.
      const before = hearing.interrupted.get(speaker);
      const spurtStart = airtime.latestSpurt(speaker)?.first.counter ?? Infinity;
      const sameBreath = before && (spurtStart <= before.counter || utterance.counter < spurtStart);
      verdicts.judge('one-voice', !sameBreath, () => {
        return `${listener.name} heard ${speaker.name}, then ${other.name}, then ${speaker.name} again`;
      });
      hearing.interrupted.set(other, hearing.current);
    }
    hearing.current = utterance;
    hearing.heardMs = nowMs;
  }
}

/** A tone, silence, or one talker's frame from end to end. */
function isPure({ payload, mark, tone }: HeardPacket): boolean {
  if (tone) return true;
  if (!mark) return payload[0] === MULAW_SILENCE && payload.at(-1) === MULAW_SILENCE;
  const lastMark = readMark(payload.subarray(-MARK_BYTES));
  return lastMark?.speaker === mark.speaker && lastMark.counter === mark.counter;
}
