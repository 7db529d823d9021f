import type { Context } from '../../common/context.ts';
import type { Speech } from '../../mesh/voice/frame.ts';

/** Enough to start a call and win its floor. Older speech would only make a talker lag. */
const LIMIT_MS = 400;

/** The first words of a turn, kept until the other side's floor has been won. */
export class Backlog<Frame extends Speech> {
  private readonly frames: Frame[] = [];
  private heldMs = 0;

  constructor(private readonly context: Context) {}

  add(frame: Readonly<Frame>): void {
    const buffer = new Uint8Array(frame.buffer.subarray(frame.start, frame.end));
    this.frames.push({ ...frame, buffer, start: 0, end: buffer.length });
    this.heldMs += frame.durationMs;
    while (this.heldMs > LIMIT_MS) {
      this.heldMs -= this.frames.shift()!.durationMs;
      this.context.counters.add('mcptt_speech_not_bridged');
    }
  }

  /** Leaves it empty. */
  take(): Frame[] {
    this.heldMs = 0;
    return this.frames.splice(0);
  }
}
