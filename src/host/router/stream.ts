import type { Stream, StreamEvents } from '../system.ts';
import { READABLE, WOULD_BLOCK, WRITABLE, native } from './native.ts';

const readBuffer = new Uint8Array(16384);

/** A connected, non-blocking stream socket. */
export class SocketStream implements Stream {
  backlogBytes = 0;
  private readonly backlog: Uint8Array[] = [];
  /** While ending, we only send what is left of the backlog. */
  private state: 'open' | 'ending' | 'closed' = 'open';
  private watchedFor = 0;
  private events?: StreamEvents;

  constructor(private readonly descriptor: number) {}

  start(events: StreamEvents): void {
    this.events = events;
    this.settle();
  }

  write(bytes: Uint8Array): void {
    if (this.state !== 'open' || bytes.length === 0) return;
    this.backlog.push(bytes.slice());
    this.backlogBytes += bytes.length;
    try {
      if (this.backlog.length === 1) this.sendBacklog();
    } catch {
      // The event loop will meet this failure again, and report it from there.
    }
    this.settle();
  }

  end(): void {
    if (this.state === 'open') this.state = 'ending';
    this.settle();
  }

  abort(): void {
    if (this.state !== 'closed') native.close(this.descriptor);
    this.state = 'closed';
    this.backlog.length = 0;
    this.backlogBytes = 0;
  }

  private sendBacklog(): void {
    for (let first = this.backlog[0]; first; first = this.backlog[0]) {
      const count = native.write(this.descriptor, first);
      if (count === WOULD_BLOCK) return;
      this.backlogBytes -= count;
      if (count < first.length) this.backlog[0] = first.subarray(count);
      else this.backlog.shift();
    }
  }

  /** Watches for what we now wait on, or closes if that is nothing. */
  private settle(): void {
    const wanted = (this.state === 'open' ? READABLE : 0) | (this.backlogBytes > 0 ? WRITABLE : 0);
    if (wanted === 0) return this.abort();
    if (wanted !== this.watchedFor) native.watch(this.descriptor, wanted, () => this.onReady());
    this.watchedFor = wanted;
  }

  private onReady(): void {
    const open = this.state === 'open';
    let count = WOULD_BLOCK;
    try {
      if (open) count = native.read(this.descriptor, readBuffer);
      this.sendBacklog();
    } catch (error) {
      // What the other end sent last is delivered before the failure to write to it.
      if (count <= 0) {
        this.abort();
        if (open) this.events?.onClose(error as Error);
        return;
      }
    }
    // An end that has only stopped sending still gets our backlog.
    if (count === 0) this.state = 'ending';
    this.settle();
    if (count === 0) this.events?.onClose();
    else if (count > 0) this.events?.onData(readBuffer.subarray(0, count));
  }
}
