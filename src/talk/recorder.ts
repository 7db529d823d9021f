/**
 * Keeps transmissions for replay, in pages from one bounded pool. A page holds whole frames:
 *
 *   0       1          3        5           9         13
 *   | codec | duration | length | timestamp | arrival | payload ...
 */
import type { Host, Timer } from '../host/host.ts';
import { emptyFrame, type VoiceFrame } from '../mesh/voice-frame.ts';

const PAGE_BYTES = 8192;
/** 1 MB for the whole router: two minutes of G.711. */
export const POOL_PAGES = 128;
/** A minute of G.711. Of a longer transmission, the end is kept. */
export const RECORDING_PAGES = 64;

const DURATION_AT = 1;
const LENGTH_AT = 3;
const TIMESTAMP_AT = 5;
const ARRIVAL_AT = 9;
const PAYLOAD_AT = 13;

interface Page {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  usedBytes: number;
}

export class Recorder {
  private readonly freePages: Page[] = [];
  private pagesMade = 0;
  /** Oldest first. They give up their pages to transmissions in progress. */
  readonly finished = new Set<Recording>();

  constructor(readonly host: Host) {}

  start(): Recording {
    return new Recording(this);
  }

  takePage(): Page | undefined {
    if (this.freePages.length === 0 && this.pagesMade < POOL_PAGES) {
      this.pagesMade++;
      const bytes = new Uint8Array(PAGE_BYTES);
      return { bytes, view: new DataView(bytes.buffer), usedBytes: 0 };
    }
    if (this.freePages.length === 0) this.finished.values().next().value?.erase();
    return this.freePages.pop();
  }

  returnPages(pages: readonly Page[]): void {
    this.freePages.push(...pages);
  }
}

export class Recording {
  /** Empty once erased. */
  pages: Page[] = [];
  private readonly startedMs: number;

  constructor(private readonly recorder: Recorder) {
    this.startedMs = recorder.host.nowMs();
  }

  /** Hot. */
  add(frame: Readonly<VoiceFrame>): void {
    const { host } = this.recorder;
    const payloadBytes = frame.end - frame.start;
    const page = this.pageWithRoom(PAYLOAD_AT + payloadBytes);
    if (page === undefined) return;
    const { bytes, view, usedBytes: at } = page;
    bytes[at] = frame.codec;
    view.setUint16(at + DURATION_AT, frame.durationMs);
    view.setUint16(at + LENGTH_AT, payloadBytes);
    view.setInt32(at + TIMESTAMP_AT, frame.timestamp);
    view.setInt32(at + ARRIVAL_AT, host.nowMs() - this.startedMs);
    host.copyBytes(frame.buffer, frame.start, frame.end, bytes, at + PAYLOAD_AT);
    page.usedBytes += PAYLOAD_AT + payloadBytes;
  }

  /** False if nothing was recorded. */
  finish(): boolean {
    if (this.pages.length > 0) this.recorder.finished.add(this);
    return this.pages.length > 0;
  }

  erase(): void {
    this.recorder.finished.delete(this);
    this.recorder.returnPages(this.pages);
    this.pages = [];
  }

  private pageWithRoom(neededBytes: number): Page | undefined {
    const { pages } = this;
    const last = pages[pages.length - 1];
    if (last !== undefined && last.usedBytes + neededBytes <= PAGE_BYTES) return last;
    const fresh = pages.length < RECORDING_PAGES ? this.recorder.takePage() : undefined;
    const page = fresh ?? pages.shift();
    if (page === undefined) return undefined;
    page.usedBytes = 0;
    pages.push(page);
    return page;
  }
}

/** Plays a finished recording at the pace at which it arrived. */
export class Playback {
  private pageIndex = 0;
  private at = 0;
  /** Our clock's reading at the recording's time 0. */
  private originMs: number | undefined;
  private readonly frame = emptyFrame();
  private readonly timer: Timer;

  /** `turn` tells this playback from the listener's last; its frames have talker 0. */
  constructor(
    private readonly host: Host,
    private readonly recording: Recording,
    turn: number,
    delayMs: number,
    private readonly play: (frame: Readonly<VoiceFrame>) => void,
  ) {
    this.frame.turn = turn;
    this.timer = host.timer(() => this.playNext());
    this.timer.start(delayMs);
  }

  stop(): void {
    this.timer.stop();
  }

  private playNext(): void {
    const page = this.recording.pages[this.pageIndex];
    if (!page) return;
    const { frame, at } = this;
    const nowMs = this.host.nowMs();
    this.originMs ??= nowMs - page.view.getInt32(at + ARRIVAL_AT);
    frame.codec = page.bytes[at]!;
    frame.durationMs = page.view.getUint16(at + DURATION_AT);
    frame.timestamp = page.view.getInt32(at + TIMESTAMP_AT);
    frame.buffer = page.bytes;
    frame.start = at + PAYLOAD_AT;
    frame.end = frame.start + page.view.getUint16(at + LENGTH_AT);

    this.at = frame.end < page.usedBytes ? frame.end : 0;
    if (this.at === 0) this.pageIndex++;
    const nextArrivalMs = this.recording.pages[this.pageIndex]?.view.getInt32(this.at + ARRIVAL_AT);
    if (nextArrivalMs !== undefined) {
      this.timer.start(Math.max(this.originMs + nextArrivalMs - nowMs, 0));
    }
    this.play(frame);
  }
}
