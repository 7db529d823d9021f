/**
 * Keeps transmissions for replay, in pages from one bounded pool. A page holds whole frames, each
 * in 32-bit words:
 *
 *   0                                   1           2         3
 *   | codec (8) duration (12) bytes (12) | timestamp | arrival | payload ...
 */
import type { Host, Timer } from '../../host/host.ts';
import { emptyFrame, type VoiceFrame } from '../../mesh/voice/frame.ts';

const PAGE_BYTES = 8192;
/** 1 MB for the whole router: two minutes of G.711. */
export const POOL_PAGES = 128;
/** A minute of G.711. Of a longer transmission, the end is kept. */
const RECORDING_PAGES = 64;

const TIMESTAMP_AT = 1;
const ARRIVAL_AT = 2;
const PAYLOAD_AT = 3;
const PAGE_WORDS = PAGE_BYTES / 4;
const CODEC_SHIFT = 24;
const DURATION_SHIFT = 12;
const FIELD_MASK = 0xfff;

interface Page {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  usedWords: number;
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
      return { bytes, words: new Int32Array(bytes.buffer), usedWords: 0 };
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
  private lastPage: Page | undefined;
  private readonly startedMs: number;

  constructor(private readonly recorder: Recorder) {
    this.startedMs = recorder.host.nowMs();
  }

  /** Hot. */
  add(frame: Readonly<VoiceFrame>): void {
    const { host } = this.recorder;
    const { start, end } = frame;
    const frameWords = PAYLOAD_AT + ((end - start + 3) >> 2);
    let page = this.lastPage;
    if (page === undefined || page.usedWords + frameWords > PAGE_WORDS) page = this.turnPage();
    if (page === undefined) return;
    const { words, usedWords: at } = page;
    words[at] = (frame.codec << CODEC_SHIFT) | (frame.durationMs << DURATION_SHIFT) | (end - start);
    words[at + TIMESTAMP_AT] = frame.timestamp;
    words[at + ARRIVAL_AT] = host.nowMs() - this.startedMs;
    host.copyBytes(frame.buffer, start, end, page.bytes, 4 * (at + PAYLOAD_AT));
    page.usedWords = at + frameWords;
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
    this.lastPage = undefined;
  }

  private turnPage(): Page | undefined {
    const { pages } = this;
    const fresh = pages.length < RECORDING_PAGES ? this.recorder.takePage() : undefined;
    const page = fresh ?? pages.shift();
    if (page === undefined) return undefined;
    page.usedWords = 0;
    pages.push(page);
    return (this.lastPage = page);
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
    const { words } = page;
    this.originMs ??= nowMs - words[at + ARRIVAL_AT]!;
    frame.codec = words[at]! >>> CODEC_SHIFT;
    frame.durationMs = (words[at]! >> DURATION_SHIFT) & FIELD_MASK;
    frame.timestamp = words[at + TIMESTAMP_AT]!;
    frame.buffer = page.bytes;
    frame.start = 4 * (at + PAYLOAD_AT);
    frame.end = frame.start + (words[at]! & FIELD_MASK);

    const next = (frame.end + 3) >> 2;
    this.at = next < page.usedWords ? next : 0;
    if (this.at === 0) this.pageIndex++;
    const nextArrivalMs = this.recording.pages[this.pageIndex]?.words[this.at + ARRIVAL_AT];
    if (nextArrivalMs !== undefined) {
      this.timer.start(Math.max(this.originMs + nextArrivalMs - nowMs, 0));
    }
    this.play(frame);
  }
}
