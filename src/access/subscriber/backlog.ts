import type { Context } from '../../common/context.ts';

/** Two seconds of 20 ms packets. */
const BACKLOG_LIMIT_PACKETS = 100;
/** Lets a NOTIFY be sent three times over UDP. */
const BACKLOG_LIMIT_MS = 2000;

/** The start of a turn's speech, kept while the signalling for that turn is under way. */
export class Backlog<Item> {
  private readonly held: { readonly item: Item; readonly atMs: number }[] = [];

  constructor(private readonly context: Context) {}

  /** `item` must be a copy. */
  add(item: Item): void {
    this.held.push({ item, atMs: this.context.host.nowMs() });
    this.trim();
  }

  /** Empties it, oldest first. */
  take(): Item[] {
    this.trim();
    return this.held.splice(0).map(({ item }) => item);
  }

  clear(): void {
    this.held.length = 0;
  }

  private trim(): void {
    const { held } = this;
    const oldestMs = this.context.host.nowMs() - BACKLOG_LIMIT_MS;
    while (held[0] && (held.length > BACKLOG_LIMIT_PACKETS || held[0].atMs < oldestMs)) {
      held.shift();
      this.context.counters.add('subscriber_speech_dropped');
    }
  }
}
