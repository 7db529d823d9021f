export interface MessageEvent {
  readonly kind: 'message';
  /** Who sent or received it: a phone's user name, or empty for the router itself. */
  readonly user: string;
  readonly direction: 'rx' | 'tx';
  readonly bytes: number;
  readonly text: string;
}

export interface StateEvent {
  readonly kind: 'state';
  /** Whose machine it is: a phone's user name, or empty for the router itself. */
  readonly user: string;
  /** The talk group, or 0 outside any. */
  readonly call: number;
  /** The kind of machine, such as `Floor`. */
  readonly machine: string;
  readonly from: string;
  readonly to: string;
}

export type TraceEvent = MessageEvent | StateEvent;

/** Hands signalling messages and state changes to whoever is watching. Voice is not traced. */
export class Trace {
  private readonly watchers = new Set<(event: TraceEvent) => void>();

  /** Returns the function that stops watching. */
  watch(watcher: (event: TraceEvent) => void): () => void {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }

  /** `describe` runs only while someone watches. */
  message(user: string, direction: 'rx' | 'tx', bytes: number, describe: () => string): void {
    if (this.watchers.size > 0) {
      this.emit({ kind: 'message', user, direction, bytes, text: describe() });
    }
  }

  state(user: string, call: number, machine: string, from: string, to: string): void {
    if (this.watchers.size > 0 && from !== to) {
      this.emit({ kind: 'state', user, call, machine, from, to });
    }
  }

  private emit(event: TraceEvent): void {
    for (const watcher of this.watchers) watcher(event);
  }
}
