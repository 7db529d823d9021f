import { existsSync, lstatSync, rmSync } from 'node:fs';
import { Socket, createServer } from 'node:net';
import { dirname } from 'node:path';
import { HostError } from '../host.ts';
import type { Listener, ListenerEvents, Stream, StreamEvents } from '../system.ts';
import { toHostError, withHostErrors } from './errors.ts';

/** What fits in a sockaddr_un. Node would cut a longer path short without a word. */
const PATH_LIMIT_BYTES = 107;
const OWNER_ONLY_UMASK = 0o177;

function checkPath(path: string): void {
  if (Buffer.byteLength(path) > PATH_LIMIT_BYTES) {
    throw new HostError('ENAMETOOLONG', 'name too long');
  }
  // Node would report this as EACCES.
  if (path === '' || !existsSync(dirname(path))) {
    throw new HostError('ENOENT', 'no such file or directory');
  }
}

/** Wraps a socket. `eventsFor` is asked once, and may use the stream straight away. */
export function attach(socket: Socket, eventsFor: (stream: Stream) => StreamEvents): Stream {
  let open = true;
  const stream: Stream = {
    write(bytes) {
      if (open && socket.writable) socket.write(Buffer.from(bytes));
    },
    get backlogBytes() {
      return socket.writableLength;
    },
    end() {
      if (open) socket.end(() => socket.destroy());
      open = false;
    },
    abort() {
      open = false;
      socket.destroy();
    },
  };
  const close = (error?: Error): void => {
    if (!open) return;
    // An end that has only stopped sending still gets our backlog.
    stream.end();
    events.onClose(error && toHostError(error));
  };
  socket.on('data', (bytes) => {
    if (open) events.onData(new Uint8Array(bytes));
  });
  socket.on('error', close);
  socket.on('end', close);
  const events = eventsFor(stream);
  return stream;
}

export function connectLocal(path: string, events: StreamEvents): Stream {
  const socket = new Socket();
  const stream = attach(socket, () => events);
  try {
    checkPath(path);
    socket.connect({ path });
  } catch (error) {
    socket.destroy(error as Error);
  }
  return stream;
}

/** Asks whether `path` is a socket that nobody listens on. */
function probeStale(path: string, onAnswer: (stale: boolean) => void): void {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return onAnswer(false);
  const probe = new Socket();
  probe.on('error', (error: NodeJS.ErrnoException) => onAnswer(error.code === 'ECONNREFUSED'));
  probe.connect({ path }, () => {
    probe.destroy();
    onAnswer(false);
  });
}

export function listenLocal(path: string, events: ListenerEvents): Listener {
  const server = createServer((socket) => attach(socket, (stream) => events.onConnection(stream)));
  let state: 'starting' | 'replacing' | 'settled' = 'starting';

  const settle = (error?: unknown): void => {
    if (state === 'settled') return;
    state = 'settled';
    if (error) events.onError(toHostError(error));
    else events.onReady();
  };
  const listen = (): void => {
    const umask = process.umask(OWNER_ONLY_UMASK);
    try {
      checkPath(path);
      if (state === 'replacing') withHostErrors(() => rmSync(path, { force: true }));
      server.listen({ path, exclusive: true });
    } catch (error) {
      process.nextTick(settle, error);
    } finally {
      process.umask(umask);
    }
  };

  server.on('listening', settle);
  server.on('error', (error: NodeJS.ErrnoException) => {
    if (state !== 'starting' || error.code !== 'EADDRINUSE') return settle(error);
    probeStale(path, (stale) => {
      if (!stale || state === 'settled') return settle(error);
      state = 'replacing';
      listen();
    });
  });
  listen();

  return {
    close() {
      state = 'settled';
      if (server.listening) server.close();
    },
  };
}
