import type { System } from '../../host/system.ts';

const TERMINAL_INTERVAL_MS = 1000;
const LOG_INTERVAL_MS = 10_000;
const CLEAR_LINE = '\r\x1b[K';

/** A line on standard error, now and then. A short run shows none. */
export class Progress {
  private readonly onTerminal = process.stderr.isTTY;
  private shownMs = performance.now();

  constructor(private readonly system: System) {}

  update(text: string): void {
    const nowMs = performance.now();
    if (nowMs - this.shownMs < (this.onTerminal ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS)) return;
    this.shownMs = nowMs;
    this.system.printError(this.onTerminal ? CLEAR_LINE + text : `${text}\n`);
  }

  clear(): void {
    if (this.onTerminal) this.system.printError(CLEAR_LINE);
  }
}
