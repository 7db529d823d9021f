/** The sockets that phones reach. After a change of config, old ones stay open for their calls. */
import { SetupError, type Context } from '../../common/context.ts';
import { Dscp, HostError } from '../../host/host.ts';
import type { Endpoint, Timer, UdpReceiver, UdpSocket } from '../../host/host.ts';
import { TcpTransport, type TcpUser } from '../../sip/tcp-transport.ts';
import { TRANSACTION_TIMEOUT_MS } from '../../sip/transactions.ts';
import { udpTransport, type Transport } from '../../sip/transport.ts';
import type { PhoneSettings } from '../settings.ts';

export interface PortSet {
  /** Over UDP. */
  readonly sip: Transport;
  readonly tcp?: TcpTransport;
  readonly rtp: UdpSocket;
  readonly rtcp: UdpSocket;
}

export interface PortPool {
  /** For new calls. */
  readonly current: PortSet;
  /** Each call holds its set from beginning to end. */
  retain(set: PortSet): void;
  release(set: PortSet): void;
  isOurs(endpoint: Endpoint): boolean;
  close(): void;
}

export interface Receivers extends TcpUser {
  /** Both media ports: their packets are told apart by content. */
  readonly onMedia: UdpReceiver;
}

type Use = 'SIP' | 'SIP over TCP' | 'RTP' | 'RTCP';

const ANY_ADDRESS = ['0.0.0.0', '::'];

function explain(error: HostError, use: Use, address: string, port: number): string {
  const option = use.startsWith('SIP') ? 'sip_port' : 'rtp_port';
  switch (error.code) {
    case 'EADDRINUSE':
      return `${use} port ${port} on ${address} is in use: stop what uses it, or change ${option}`;
    case 'EADDRNOTAVAIL':
      return `no interface has the address ${address}: add it to one, or change service_address`;
    case 'EACCES':
      return `${use} port ${port} needs root: change ${option} to 1024 or above`;
    default:
      return `cannot open ${use} port ${port} on ${address}: ${error.message}`;
  }
}

export class Ports implements PortPool {
  current: PortSet;

  private readonly sockets = new Map<string, { socket: UdpSocket; isSip: boolean }>();
  private readonly listeners = new Map<string, TcpTransport>();
  /** The sets that are open, each with its number of calls. */
  private readonly calls = new Map<PortSet, number>();
  private readonly sweepTimer: Timer;

  constructor(
    private readonly context: Context,
    settings: PhoneSettings,
    private readonly receivers: Receivers,
  ) {
    this.sweepTimer = context.host.timer(() => this.sweep());
    this.current = this.open(settings);
  }

  /** Throws a SetupError, and changes nothing, if the new ports cannot be had. */
  reconfigure(settings: PhoneSettings): void {
    this.current = this.open(settings);
    this.sweep();
  }

  find(address: string, sipPort: number, rtpPort: number): PortSet | undefined {
    return [...this.calls.keys()].find(
      ({ sip, rtp }) =>
        sip.local.address === address && sip.local.port === sipPort && rtp.local.port === rtpPort,
    );
  }

  isOurs(endpoint: Endpoint): boolean {
    return this.sockets.has(endpoint.key);
  }

  retain(set: PortSet): void {
    this.calls.set(set, (this.calls.get(set) ?? 0) + 1);
  }

  release(set: PortSet): void {
    this.calls.set(set, this.calls.get(set)! - 1);
    // Not at once: the BYE, or its response, may have to be repeated.
    if (set !== this.current) this.sweepTimer.start(TRANSACTION_TIMEOUT_MS);
  }

  close(): void {
    this.sweepTimer.stop();
    this.calls.clear();
    this.closeUnusedSockets();
  }

  private open({ serviceAddress, sipPort, rtpPort }: PhoneSettings): PortSet {
    const known = this.find(serviceAddress, sipPort, rtpPort);
    if (known) return known;
    if (ANY_ADDRESS.includes(serviceAddress)) {
      throw new SetupError(
        `service_address must be one that phones can call, not ${serviceAddress}`,
      );
    }
    try {
      const sip = udpTransport(this.socket('SIP', serviceAddress, sipPort));
      const rtp = this.socket('RTP', serviceAddress, rtpPort);
      const rtcp = this.socket('RTCP', serviceAddress, rtp.local.port + 1);
      const set = { sip, tcp: this.listener(sip.local), rtp, rtcp };
      this.calls.set(set, 0);
      return set;
    } catch (error) {
      this.closeUnusedSockets();
      throw error;
    }
  }

  private socket(use: Use, address: string, port: number): UdpSocket {
    const isSip = use === 'SIP';
    try {
      const open = this.sockets.get(this.context.host.endpoint(address, port).key);
      if (open?.isSip === isSip) return open.socket;
      const onSip: UdpReceiver = (packet, length, remote) =>
        this.receivers.onSip(packet.subarray(0, length), { transport, remote });
      const socket = this.context.host.openUdp(
        { address, port, dscp: isSip ? Dscp.signalling : Dscp.voice },
        isSip ? onSip : this.receivers.onMedia,
      );
      const transport = udpTransport(socket);
      this.sockets.set(socket.local.key, { socket, isSip });
      return socket;
    } catch (error) {
      throw error instanceof HostError ? new SetupError(explain(error, use, address, port)) : error;
    }
  }

  private listener(local: Endpoint): TcpTransport {
    try {
      const tcp =
        this.listeners.get(local.key) ?? new TcpTransport(this.context, local, this.receivers);
      this.listeners.set(local.key, tcp);
      return tcp;
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      throw new SetupError(explain(error, 'SIP over TCP', local.address, local.port));
    }
  }

  private sweep(): void {
    for (const [set, calls] of this.calls) {
      if (calls === 0 && set !== this.current) this.calls.delete(set);
    }
    this.closeUnusedSockets();
  }

  private closeUnusedSockets(): void {
    const used = [...this.calls.keys()].flatMap(({ sip, rtp, rtcp }) => [sip, rtp, rtcp]);
    for (const [key, { socket }] of this.sockets) {
      if (used.some(({ local }) => local.key === key)) continue;
      socket.close();
      this.sockets.delete(key);
      this.listeners.get(key)?.close();
      this.listeners.delete(key);
    }
  }
}
