/** One participant's time on the floor: stamps its voice, and ends it when time is up. */
import type { Host, Timer } from '../../host/host.ts';
import { Codec, emptyFrame, type Speech, type VoiceFrame } from '../../mesh/voice/frame.ts';

const WARNING_MS = 5000;
/** A talker who sends nothing is stood in for, so that the mesh can tell a pause from a failure. */
const QUIET_FRAME_MS = 200;

/** Voice is not sent again, and a listener that misses the end waits out a time-out. */
const LAST_FRAME_COPIES = 3;

export interface TurnLimits {
  readonly maxTalkMs: number;
  readonly silenceReleaseMs: number;
}

export interface TurnEvents {
  transmit(frame: Readonly<VoiceFrame>): void;
  onWarning(): void;
  onOver(reason: 'max-talk' | 'silence'): void;
}

export class Turn {
  private readonly startedMs: number;
  private readonly frame = emptyFrame();
  private readonly quietTimer: Timer;
  private readonly silenceTimer: Timer;
  private readonly warningTimer: Timer;
  private readonly limitTimer: Timer;

  /** `heldMs` is how much of the turn has passed at another router. */
  constructor(
    private readonly host: Host,
    talker: number,
    public number: number,
    heldMs: number,
    private readonly limits: TurnLimits,
    private readonly events: TurnEvents,
  ) {
    this.startedMs = host.nowMs() - heldMs;
    this.frame.talker = talker;
    this.quietTimer = host.timer(() => this.sendQuiet());
    this.silenceTimer = host.timer(() => events.onOver('silence'));
    this.warningTimer = host.timer(() => events.onWarning());
    this.limitTimer = host.timer(() => events.onOver('max-talk'));

    const leftMs = Math.max(limits.maxTalkMs - heldMs, 0);
    this.limitTimer.start(leftMs);
    if (leftMs > WARNING_MS) this.warningTimer.start(leftMs - WARNING_MS);
    this.noteSound();
    this.quietTimer.start(0);
  }

  get heldMs(): number {
    return this.host.nowMs() - this.startedMs;
  }

  set rank(rank: number) {
    this.frame.rank = rank;
  }

  /** Hot. */
  speak(speech: Readonly<Speech>, audible: boolean): void {
    const frame = this.frame;
    frame.codec = speech.codec;
    frame.timestamp = speech.timestamp;
    frame.buffer = speech.buffer;
    frame.start = speech.start;
    frame.end = speech.end;
    if (audible) this.noteSound();
    this.send(speech.durationMs, speech.durationMs + QUIET_FRAME_MS);
  }

  /** Stops, and tells the listeners that the turn is over. */
  finish(): void {
    this.frame.last = true;
    for (let copy = 0; copy < LAST_FRAME_COPIES; copy++) this.sendQuiet();
    this.stop();
  }

  /** Stops without a word, as the turn may go on at another router. */
  stop(): void {
    this.quietTimer.stop();
    this.silenceTimer.stop();
    this.warningTimer.stop();
    this.limitTimer.stop();
  }

  private sendQuiet(): void {
    this.frame.codec = Codec.none;
    this.frame.end = this.frame.start;
    this.send(QUIET_FRAME_MS, QUIET_FRAME_MS);
  }

  private send(durationMs: number, quietAfterMs: number): void {
    this.frame.turn = this.number;
    this.frame.durationMs = durationMs;
    this.quietTimer.start(quietAfterMs);
    this.events.transmit(this.frame);
  }

  private noteSound(): void {
    if (this.limits.silenceReleaseMs > 0) this.silenceTimer.start(this.limits.silenceReleaseMs);
  }
}
