/** SIP over the TCP connections that phones make. We make none ourselves. */
import type { Context } from '../common/context.ts';
import type { Endpoint, Stream, StreamEvents, TcpListener, Timer } from '../host/host.ts';
import { Framer, type Frame } from './framer.ts';
import { TOO_LARGE } from './parser.ts';
import { TRANSACTION_TIMEOUT_MS } from './transactions.ts';
import type { SipReceiver, Transport } from './transport.ts';

const CONNECTION_LIMIT = 512;
export const CONNECTIONS_PER_ADDRESS = 64;
const BACKLOG_LIMIT_BYTES = 65_536;

/** Clears the connections that phones leave behind when they roam. */
const KEEP_ALIVE_SECONDS = 120;
const PONG = Uint8Array.of(0x0d, 0x0a);
const LINGER_MS = 500;

export interface TcpUser {
  readonly onSip: SipReceiver;
  /** Such a connection is never closed to make room. */
  carriesCall(remote: Endpoint): boolean;
}

interface Connection {
  readonly stream: Stream;
  readonly remote: Endpoint;
  readonly framer: Framer;
  /** Runs while a message is owed: the first, or the rest of one. */
  readonly deadline: Timer;
  usedMs: number;
}

export class TcpTransport implements Transport {
  readonly protocol = 'TCP';
  private readonly listener: TcpListener;
  private readonly connections = new Map<string, Connection>();

  /** Throws a HostError if it cannot listen. */
  constructor(
    private readonly context: Context,
    readonly local: Endpoint,
    private readonly user: TcpUser,
  ) {
    const { address, port } = local;
    this.listener = context.host.listenTcp(
      { address, port, keepAliveSeconds: KEEP_ALIVE_SECONDS },
      (stream, remote) => this.accept(stream, remote),
    );
  }

  isConnected(remote: Endpoint): boolean {
    return this.connections.has(remote.key);
  }

  /** With no connection the message is lost, as a datagram might be. */
  send(message: Uint8Array, to: Endpoint): void {
    const connection = this.connections.get(to.key);
    if (!connection) return;
    if (connection.stream.backlogBytes <= BACKLOG_LIMIT_BYTES) connection.stream.write(message);
    else this.abort(connection, 'sip_connection_stalled');
  }

  close(): void {
    this.listener.close();
    for (const connection of [...this.connections.values()]) this.end(connection);
  }

  private accept(stream: Stream, remote: Endpoint): StreamEvents {
    const { host, counters } = this.context;
    const former = this.connections.get(remote.key);
    if (former) this.end(former);
    if (!this.makeRoom(remote.address)) {
      counters.add('sip_connection_limit');
      stream.abort();
      return { onData: () => {}, onClose: () => {} };
    }
    const deadline = host.timer(() => this.abort(connection, 'sip_connection_stalled'));
    const connection = { stream, remote, framer: new Framer(), deadline, usedMs: host.nowMs() };
    this.connections.set(remote.key, connection);
    deadline.start(TRANSACTION_TIMEOUT_MS);
    return {
      onData: (bytes) => this.receive(connection, bytes),
      onClose: () => this.forget(connection),
    };
  }

  /** At a limit, the connection that has been idle longest goes, unless it may be needed. */
  private makeRoom(address: string): boolean {
    const all = [...this.connections.values()];
    const own = all.filter(({ remote }) => remote.address === address);
    if (own.length < CONNECTIONS_PER_ADDRESS && all.length < CONNECTION_LIMIT) return true;
    const idleSinceMs = this.context.host.nowMs() - TRANSACTION_TIMEOUT_MS;
    const [idlest] = (own.length < CONNECTIONS_PER_ADDRESS ? all : own)
      .filter(({ usedMs, remote }) => usedMs <= idleSinceMs && !this.user.carriesCall(remote))
      .sort((a, b) => a.usedMs - b.usedMs);
    if (idlest) this.abort(idlest, 'sip_connection_evicted');
    return idlest !== undefined;
  }

  private receive(connection: Connection, bytes: Uint8Array): void {
    const { framer, deadline } = connection;
    const frames = framer.push(bytes);
    if (frames.length > 0) deadline.stop();
    if (framer.isMidMessage && !deadline.running) deadline.start(TRANSACTION_TIMEOUT_MS);
    for (const frame of frames) {
      if (this.isConnected(connection.remote)) this.deliver(connection, frame);
    }
  }

  private deliver(connection: Connection, frame: Frame): void {
    const { remote } = connection;
    if (frame.kind === 'ping') return this.send(PONG, remote);
    const flow = { transport: this, remote };
    connection.usedMs = this.context.host.nowMs();
    if (frame.kind === 'message') return this.user.onSip(frame.bytes, flow);
    const badLength = { status: 400, warning: 'Malformed Content-Length' } as const;
    this.user.onSip(frame.head, flow, frame.kind === 'too-large' ? TOO_LARGE : badLength);
    // Closing with unread data would reset the connection, and could destroy the refusal.
    if (this.isConnected(remote)) connection.deadline.start(LINGER_MS);
  }

  private end(connection: Connection): void {
    this.forget(connection);
    if (connection.stream.backlogBytes === 0) connection.stream.end();
    else connection.stream.abort();
  }

  private abort(connection: Connection, counter: string): void {
    this.context.counters.add(counter);
    this.forget(connection);
    connection.stream.abort();
  }

  private forget({ deadline, remote }: Connection): void {
    deadline.stop();
    this.connections.delete(remote.key);
  }
}
