import { randomBelow, randomId } from '../common/random.ts';
import type { Host, Timer } from '../host/host.ts';
import { SAMPLES_PER_MS, type G711 } from './g711.ts';
import { RTP_HEADER_BYTES, RtpSender } from './rtp.ts';
import { notePacket, TONE_FRAME_MS, TONE_FRAME_SAMPLES, TONES, type ToneName } from './tones.ts';
import type { TalkerFrame, Transcoder } from './transcoder.ts';

/** baresip holds back the last 100 ms until more packets come, so silence follows every sound. */
const TAIL_FRAMES = 8;
/** Speech has ended when its next frame is this late. */
const SPEECH_GRACE_MS = 60;
/** A talker's timestamps are followed while they stay this close to the clock. */
const SLIP_LIMIT_MS = 200;
const SLIP_LIMIT_SAMPLES = SLIP_LIMIT_MS * SAMPLES_PER_MS;
/** A frame further behind than this is not late: the talker's timestamps have jumped. */
const REORDER_LIMIT_SAMPLES = 1000 * SAMPLES_PER_MS;
const FRAMES_BETWEEN_TONES = 3;
/** One second. A tone that finds more than this waiting replaces it. */
const TONE_BACKLOG_LIMIT_FRAMES = 50;

/** Which gives way when a tone and speech meet. */
export type TonePriority = 'over-speech' | 'under-speech';

interface ToneFrame {
  readonly frequencyHz: number;
  readonly priority: TonePriority;
}

/**
 * Splices talkers and tones into one listener's RTP stream: one SSRC, consecutive sequence numbers,
 * and timestamps that follow the clock through silence. Phones fall silent for seconds when either
 * steps back. Speech leaves as it arrives; smoothing it is left to the phone's jitter buffer.
 */
export class Playout {
  readonly sender: RtpSender;

  private readonly timer: Timer;
  /** When the last packet left, and the timestamps of its start and its end. */
  private sentMs: number;
  private sentTimestamp: number;
  private nextTimestamp: number;

  /** The last frame of speech, and what was added to its timestamp to make ours. */
  private talker = 0;
  private turn = 0;
  private talkerTimestamp = 0;
  private spokenMs = 0;
  private offset = 0;

  private state: 'quiet' | 'speech' | 'own-frames' = 'quiet';
  private toneFrames: ToneFrame[] = [];
  private tailFramesLeft = 0;
  private frameDueMs = 0;

  /** `transcoder` is for the listener's codec, and may be replaced. */
  constructor(
    private readonly host: Host,
    public transcoder: Transcoder,
    private readonly send: (packet: Uint8Array, length: number) => void,
  ) {
    this.sender = new RtpSender(randomId(host), randomBelow(host, 0x8000));
    this.timer = host.timer(() => this.sendOwnFrame());
    this.sentMs = host.nowMs();
    this.sentTimestamp = this.nextTimestamp = randomId(host);
  }

  /** Returns false for a frame that a later one has overtaken. Hot. */
  speak(frame: TalkerFrame, codec: G711, durationMs: number): boolean {
    if (this.toneFrames.length > 0 && !this.interruptTones()) return true;
    const nowMs = this.host.nowMs();
    const sameTurn = frame.talker === this.talker && frame.turn === this.turn;
    const advance = (frame.timestamp - this.talkerTimestamp) | 0;
    const overtaken = sameTurn && advance <= 0 && advance > -REORDER_LIMIT_SAMPLES;
    if (overtaken && nowMs - this.spokenMs < SLIP_LIMIT_MS) return false;

    let timestamp = (frame.timestamp + this.offset) | 0;
    const spliced = !sameTurn || !this.fits(timestamp, nowMs);
    if (spliced) {
      timestamp = this.spliceAt(nowMs);
      this.offset = (timestamp - frame.timestamp) | 0;
      this.talker = frame.talker;
      this.turn = frame.turn;
    }
    this.talkerTimestamp = frame.timestamp;
    this.spokenMs = nowMs;
    const marker = spliced || this.state === 'quiet';
    const packet = this.transcoder.packetFor(frame, codec);
    this.emit(packet, frame.end - frame.start, timestamp, marker, nowMs);
    this.state = 'speech';
    this.tailFramesLeft = TAIL_FRAMES;
    this.timer.start(durationMs + SPEECH_GRACE_MS);
    return true;
  }

  /** Plays a tone after any that are under way. */
  play(name: ToneName, priority: TonePriority): void {
    if (this.toneFrames.length > TONE_BACKLOG_LIMIT_FRAMES) this.toneFrames = [];
    if (this.toneFrames.length > 0) this.enqueue(0, FRAMES_BETWEEN_TONES, priority);
    for (const { frequencyHz, durationMs } of TONES[name]) {
      this.enqueue(frequencyHz, durationMs / TONE_FRAME_MS, priority);
    }
    this.tailFramesLeft = TAIL_FRAMES;
    if (this.state !== 'own-frames') this.sendOwnFrame();
  }

  /** Sends no more until there is new speech or a new tone. */
  stop(): void {
    this.timer.stop();
    this.toneFrames = [];
    this.state = 'quiet';
  }

  /** The stream's timestamp for this moment. */
  timestampAt(nowMs: number): number {
    return (this.sentTimestamp + Math.imul(nowMs - this.sentMs, SAMPLES_PER_MS)) | 0;
  }

  private enqueue(frequencyHz: number, frames: number, priority: TonePriority): void {
    for (let count = 0; count < frames; count++) this.toneFrames.push({ frequencyHz, priority });
  }

  /** Drops the tones that give way to speech. True if none is left. */
  private interruptTones(): boolean {
    this.toneFrames = this.toneFrames.filter(({ priority }) => priority === 'over-speech');
    return this.toneFrames.length === 0;
  }

  private fits(timestamp: number, nowMs: number): boolean {
    const slip = (timestamp - this.timestampAt(nowMs)) | 0;
    const overlaps = ((timestamp - this.nextTimestamp) | 0) < 0;
    return !overlaps && slip <= SLIP_LIMIT_SAMPLES && slip >= -SLIP_LIMIT_SAMPLES;
  }

  /** Where a new sound starts: now, but never before the end of the last. */
  private spliceAt(nowMs: number): number {
    const timestamp = this.timestampAt(nowMs);
    // After days of quiet the difference wraps round, so it counts only for a recent packet.
    const recent = nowMs - this.sentMs < SLIP_LIMIT_MS;
    return recent && ((timestamp - this.nextTimestamp) | 0) < 0 ? this.nextTimestamp : timestamp;
  }

  /** Sends the next frame of a tone, or of the silence that follows a sound. */
  private sendOwnFrame(): void {
    const nowMs = this.host.nowMs();
    const toneFrame = this.toneFrames.shift();
    if (!toneFrame && this.tailFramesLeft-- <= 0) return this.stop();
    const spliced = this.state !== 'own-frames' || nowMs - this.frameDueMs > SLIP_LIMIT_MS;
    if (spliced) this.frameDueMs = nowMs;
    const timestamp = spliced ? this.spliceAt(nowMs) : this.nextTimestamp;
    const packet = notePacket(this.transcoder.codec, toneFrame?.frequencyHz ?? 0);
    this.emit(packet, TONE_FRAME_SAMPLES, timestamp, spliced, nowMs);
    this.state = 'own-frames';
    this.frameDueMs += TONE_FRAME_MS;
    this.timer.start(Math.max(this.frameDueMs - nowMs, 0));
  }

  private emit(
    packet: Uint8Array,
    samples: number,
    timestamp: number,
    marker: boolean,
    nowMs: number,
  ): void {
    this.sentMs = nowMs;
    this.sentTimestamp = timestamp;
    this.nextTimestamp = (timestamp + samples) | 0;
    this.sender.stamp(packet, RTP_HEADER_BYTES + samples, timestamp, marker);
    this.send(packet, RTP_HEADER_BYTES + samples);
  }
}
