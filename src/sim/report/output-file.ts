import { closeSync, openSync, writeFileSync } from 'node:fs';
import { UsageError } from '../../ops/command.ts';
import { messageOf } from '../../ops/text.ts';

const BUFFER_CHARACTERS = 1 << 16;

/** Opened before the run, so that a bad path does not cost a long run its results. */
export class OutputFile {
  private readonly descriptor: number;
  private buffer = '';
  private failure: unknown;

  constructor(private readonly path: string) {
    try {
      this.descriptor = openSync(path, 'w');
    } catch (error) {
      throw new UsageError(this.explain(error));
    }
  }

  /** Never throws, as the caller may be in the middle of an agent's work. */
  write(text: string): void {
    this.buffer += text;
    if (this.buffer.length >= BUFFER_CHARACTERS) this.flush();
  }

  /** Returns what went wrong, if any write failed. */
  close(): string | undefined {
    this.flush();
    closeSync(this.descriptor);
    return this.failure === undefined ? undefined : this.explain(this.failure);
  }

  private flush(): void {
    try {
      writeFileSync(this.descriptor, this.buffer);
    } catch (error) {
      this.failure ??= error;
    }
    this.buffer = '';
  }

  private explain(error: unknown): string {
    return `cannot write ${this.path}: ${messageOf(error)}`;
  }
}
