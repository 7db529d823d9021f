/**
 * What the commands need from the process that runs them. Protocol code never sees this, so the
 * simulator does not implement it. Calls that can fail throw a HostError.
 */
export interface System {
  /** Which executable this is. */
  readonly kind: 'node' | 'router';
  /** The words after the program's name. */
  readonly args: readonly string[];
  environment(name: string): string | undefined;
  hostName(): string;
  /** The effective user id. */
  userId(): number;

  /** Reads to the end of a file or pipe. Fails with `EFBIG` past `limitBytes`. */
  readFile(path: string, limitBytes: number): Uint8Array;
  /** The names in a directory, sorted. */
  listDirectory(path: string): string[];

  /** Writes to standard output. If its reader has gone, the process ends quietly. */
  print(text: string): void;
  /** Writes to standard error. If its reader has gone, the text is lost and we carry on. */
  printError(text: string): void;
  /** Flushes standard output and error, then ends the process. */
  exit(code: number): never;

  /** The handler runs from the event loop, and does not keep the process alive. */
  onSignal(signal: 'SIGHUP' | 'SIGINT' | 'SIGTERM', handler: () => void): void;
  /** Receives whatever a callback throws; the event loop goes on. Without one, we exit with 1. */
  onUncaught(handler: (error: unknown) => void): void;

  /**
   * Listens on a Unix socket that only our user can reach. A socket file left by a dead process
   * is replaced; a live one is `EADDRINUSE`. Exactly one of `onReady` and `onError` is called.
   */
  listenLocal(path: string, events: ListenerEvents): Listener;
  /** Connects to a Unix socket. A failure arrives through `onClose`. Writes wait until then. */
  connectLocal(path: string, events: StreamEvents): Stream;
}

export interface ListenerEvents {
  onReady(): void;
  onError(error: Error): void;
  onConnection(stream: Stream): StreamEvents;
}

export interface Listener {
  /** Stops listening and removes the socket file. */
  close(): void;
}

export interface StreamEvents {
  /** `bytes` is valid only during the call. */
  onData(bytes: Uint8Array): void;
  /** The other end closed, or the stream failed. Not called after our own `end` or `abort`. */
  onClose(error?: Error): void;
}

export interface Stream {
  /** Queues a copy of the bytes. Never throws or blocks. */
  write(bytes: Uint8Array): void;
  /** Bytes written that the kernel has not taken yet. Writers bound this. */
  readonly backlogBytes: number;
  /** Closes once the backlog is sent. */
  end(): void;
  /** Closes now. */
  abort(): void;
}
