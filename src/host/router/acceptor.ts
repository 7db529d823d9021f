import type { StreamEvents } from '../host.ts';
import { READABLE, native } from './native.ts';
import { SocketStream } from './stream.ts';

/** With no descriptor to spare, a waiting connection would keep the event loop spinning. */
const ACCEPT_PAUSE_MS = 100;

/**
 * Takes connections from a listening socket until the function that this returns is called.
 * `eventsFor` may refuse one by giving undefined.
 */
export function acceptConnections(
  listener: number,
  eventsFor: (stream: SocketStream, descriptor: number) => StreamEvents | undefined,
): () => void {
  const resume = (): void => native.watch(listener, READABLE, accept);
  const pause = native.timer(resume);

  const accept = (): void => {
    let descriptor: number;
    try {
      descriptor = native.accept(listener);
    } catch {
      native.unwatch(listener);
      return pause.start(ACCEPT_PAUSE_MS);
    }
    const stream = new SocketStream(descriptor);
    let events: StreamEvents | undefined;
    try {
      events = eventsFor(stream, descriptor);
    } finally {
      if (events) stream.start(events);
      else stream.abort();
    }
  };

  resume();
  return () => pause.stop();
}
