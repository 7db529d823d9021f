/**
 * TCP in virtual time, over the same lossy paths as datagrams. One segment is in flight at a time.
 * As on a real network, a machine that does not know a connection resets it, which is what a phone
 * meets after it roams.
 */
import { HostError } from '../../host/host.ts';
import type {
  Endpoint,
  Host,
  Stream,
  StreamEvents,
  TcpAcceptor,
  TcpListener,
  Timer,
} from '../../host/host.ts';

export interface Segment {
  readonly kind: 'open' | 'data' | 'close' | 'ack' | 'reset';
  /** Counts segments, not bytes. An ack carries the number of the one that it answers. */
  readonly number: number;
}

interface TcpPacket {
  readonly from: Endpoint;
  readonly to: Endpoint;
  readonly bytes: Uint8Array;
  readonly segment: Segment;
}

const SEGMENT_BYTES = 1400;
const FIRST_RESEND_MS = 200;
/** About 100 s in all. */
const RESEND_LIMIT = 8;
const NOTHING = new Uint8Array(0);

type Send = (segment: Segment, bytes: Uint8Array) => void;

class Connection implements Stream {
  events: StreamEvents | undefined;
  backlogBytes = 0;
  private state: 'open' | 'ending' | 'closed' = 'open';
  private readonly unacknowledged: (Segment & { bytes: Uint8Array })[] = [];
  private nextToSend = 0;
  private nextToReceive = 0;
  private resends = 0;
  private readonly resendTimer: Timer;
  private readonly keepAliveTimer: Timer;

  constructor(
    host: Host,
    private readonly send: Send,
    private readonly forget: () => void,
    private readonly keepAliveMs: number,
  ) {
    this.resendTimer = host.timer(() => {
      if (++this.resends > RESEND_LIMIT) this.fail('ETIMEDOUT');
      else this.sendFirst();
    });
    this.keepAliveTimer = host.timer(() => this.queue('data'));
  }

  write(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at += SEGMENT_BYTES) {
      this.queue('data', new Uint8Array(bytes.subarray(at, at + SEGMENT_BYTES)));
    }
  }

  end(): void {
    this.queue('close');
    if (this.state === 'open') this.state = 'ending';
  }

  abort(): void {
    if (this.state !== 'closed') this.send({ kind: 'reset', number: 0 }, NOTHING);
    this.release();
  }

  queue(kind: Segment['kind'], bytes: Uint8Array = NOTHING): void {
    if (this.state !== 'open') return;
    this.backlogBytes += bytes.length;
    if (this.unacknowledged.push({ kind, number: this.nextToSend++, bytes }) === 1) {
      this.sendFirst();
    }
  }

  receive({ kind, number }: Segment, bytes: Uint8Array): void {
    if (kind === 'reset') return this.fail(this.isOpening ? 'ECONNREFUSED' : 'ECONNRESET');
    if (this.keepAliveMs > 0) this.keepAliveTimer.start(this.keepAliveMs);
    if (kind === 'ack') return this.onAck(number);
    this.send({ kind: 'ack', number }, NOTHING);
    if (number !== this.nextToReceive) return;
    this.nextToReceive++;
    if (this.state !== 'open') return;
    if (bytes.length > 0) this.events?.onData(bytes.slice());
    if (kind !== 'close') return;
    this.end();
    this.events?.onClose();
  }

  private get isOpening(): boolean {
    return this.unacknowledged[0]?.kind === 'open';
  }

  private onAck(number: number): void {
    const first = this.unacknowledged[0];
    if (first?.number !== number) return;
    this.unacknowledged.shift();
    this.backlogBytes -= first.bytes.length;
    this.resends = 0;
    if (first.kind === 'close') this.release();
    else this.sendFirst();
  }

  private sendFirst(): void {
    const first = this.unacknowledged[0];
    if (!first) return this.resendTimer.stop();
    this.send(first, first.bytes);
    this.resendTimer.start(FIRST_RESEND_MS << this.resends);
  }

  private fail(code: string): void {
    const wasOpen = this.state === 'open';
    this.release();
    if (wasOpen) this.events?.onClose(new HostError(code, 'the connection failed'));
  }

  private release(): void {
    if (this.state !== 'closed') this.forget();
    this.state = 'closed';
    this.backlogBytes = 0;
    this.resendTimer.stop();
    this.keepAliveTimer.stop();
  }
}

interface Listening {
  readonly local: Endpoint;
  readonly keepAliveMs: number;
  readonly accept: TcpAcceptor;
}

/** One process's listeners and connections. */
export class TcpStack {
  private readonly listeners = new Set<Listening>();
  private readonly connections = new Map<string, Connection>();

  constructor(
    private readonly host: Host,
    private readonly transmit: (packet: TcpPacket) => void,
  ) {}

  get busy(): boolean {
    return this.listeners.size + this.connections.size > 0;
  }

  clear(): void {
    this.listeners.clear();
    this.connections.clear();
  }

  listen(local: Endpoint, keepAliveMs: number, accept: TcpAcceptor): TcpListener {
    if (this.listenerFor(local)) throw new HostError('EADDRINUSE', 'address already in use');
    const listening = { local, keepAliveMs, accept };
    this.listeners.add(listening);
    return { local, close: () => void this.listeners.delete(listening) };
  }

  connect(local: Endpoint, remote: Endpoint, events: StreamEvents): Stream {
    const connection = this.add(local, remote, 0);
    connection.events = events;
    connection.queue('open');
    return connection;
  }

  deliver({ from, to, bytes, segment }: TcpPacket): void {
    let connection = this.connections.get(`${to.key} ${from.key}`);
    const listening = !connection && segment.kind === 'open' && this.listenerFor(to);
    if (listening) {
      connection = this.add(to, from, listening.keepAliveMs);
      connection.events = listening.accept(connection, from);
    }
    if (connection) return connection.receive(segment, bytes);
    if (segment.kind === 'reset') return;
    this.transmit({ from: to, to: from, bytes: NOTHING, segment: { kind: 'reset', number: 0 } });
  }

  private add(from: Endpoint, to: Endpoint, keepAliveMs: number): Connection {
    const key = `${from.key} ${to.key}`;
    const send: Send = (segment, bytes) => this.transmit({ from, to, bytes, segment });
    const connection = new Connection(
      this.host,
      send,
      () => this.connections.delete(key),
      keepAliveMs,
    );
    this.connections.set(key, connection);
    return connection;
  }

  private listenerFor({ address, port }: Endpoint): Listening | undefined {
    const addresses = [address, address.includes(':') ? '::' : '0.0.0.0'];
    return [...this.listeners].find(
      ({ local }) => local.port === port && addresses.includes(local.address),
    );
  }
}
