import { HostError } from '../host.ts';
import type { Listener, ListenerEvents, Stream, StreamEvents } from '../system.ts';
import { acceptConnections } from './acceptor.ts';
import { native } from './native.ts';
import { SocketStream } from './stream.ts';

function hasCode(error: unknown, code: string): boolean {
  return error instanceof HostError && error.code === code;
}

/** Calls back from the event loop, unless cancelled by the function that this returns. */
function soon(callback: () => void): () => void {
  const timer = native.timer(callback);
  timer.start(0);
  return () => timer.stop();
}

export function connectLocal(path: string, events: StreamEvents): Stream {
  try {
    const stream = new SocketStream(native.connectUnix(path));
    stream.start(events);
    return stream;
  } catch (error) {
    const cancel = soon(() => events.onClose(error as Error));
    return { write: () => {}, backlogBytes: 0, end: cancel, abort: cancel };
  }
}

function isStale(path: string): boolean {
  if (!native.isSocketFile(path)) return false;
  try {
    native.close(native.connectUnix(path));
    return false;
  } catch (error) {
    return hasCode(error, 'ECONNREFUSED');
  }
}

function openListener(path: string): number {
  try {
    return native.listenUnix(path);
  } catch (error) {
    if (!hasCode(error, 'EADDRINUSE') || !isStale(path)) throw error;
    native.removeFile(path);
    return native.listenUnix(path);
  }
}

function serve(descriptor: number, path: string, events: ListenerEvents): Listener {
  let open = true;
  let stopAccepting: (() => void) | undefined;
  const cancelStart = soon(() => {
    stopAccepting = acceptConnections(descriptor, (stream) => events.onConnection(stream));
    events.onReady();
  });

  return {
    close() {
      if (!open) return;
      open = false;
      cancelStart();
      stopAccepting?.();
      try {
        native.removeFile(path);
      } catch {
        // The next listener replaces a file that we may no longer remove.
      }
      native.close(descriptor);
    },
  };
}

export function listenLocal(path: string, events: ListenerEvents): Listener {
  try {
    return serve(openListener(path), path, events);
  } catch (error) {
    return { close: soon(() => events.onError(error as Error)) };
  }
}
