/** The trunk's own sockets, and how they look from the provider's side of a NAT. */
import { SetupError } from '../../common/context.ts';
import { randomBelow } from '../../common/random.ts';
import { Dscp, HostError } from '../../host/host.ts';
import type { Endpoint, Host, UdpReceiver, UdpSocket } from '../../host/host.ts';
import { udpTransport } from '../../sip/transport.ts';
import type { PortPool, PortSet, Receivers } from '../ua/ports.ts';

/** Picked RTP ports are even, and lie below the range that Linux hands out. */
const FIRST_RTP_PORT = 20_000;
const RTP_PAIRS = 6000;
const RTP_TRIES = 16;

export interface Place {
  readonly address: string;
  readonly sipPort: number | undefined;
  readonly rtpPort: number | undefined;
}

export class UplinkPorts implements PortPool {
  /** Their `local` is the address that the provider is told to use. */
  readonly current: PortSet;
  private readonly sockets: UdpSocket[] = [];
  private readonly sipSocket: UdpSocket;
  private readonly rtpSocket: UdpSocket;

  /** Throws a SetupError, leaving nothing open. */
  constructor(
    private readonly host: Host,
    private readonly place: Place,
    receivers: Receivers,
    isProvider: (from: Endpoint) => boolean,
  ) {
    try {
      const [rtp, rtcp] = this.openPair(receivers.onMedia);
      this.rtpSocket = rtp;
      this.sipSocket = this.open(place.sipPort ?? 0, Dscp.signalling, (packet, length, remote) => {
        if (!isProvider(remote)) return;
        receivers.onSip(packet.subarray(0, length), { transport: this.current.sip, remote });
      });
      this.current = { sip: udpTransport(this.sipSocket), rtp: withOwnLocal(rtp), rtcp };
    } catch (error) {
      this.close();
      if (!(error instanceof HostError)) throw error;
      const remedy = "check the trunk's address, sip_port and rtp_port";
      throw new SetupError(
        `cannot open its ports on ${place.address} (${error.message}): ${remedy}`,
      );
    }
  }

  /**
   * A NAT that kept our SIP port will keep the RTP port too. Behind any other, the private address
   * stays in the SDP, which is what makes providers send media to where ours comes from.
   */
  setPublicEndpoint(seen: Endpoint): void {
    const { local } = this.rtpSocket;
    const keepsPorts = seen.port === this.sipSocket.local.port;
    Object.assign(this.current.sip, { local: seen });
    Object.assign(this.current.rtp, {
      local: keepsPorts ? this.host.endpoint(seen.address, local.port) : local,
    });
  }

  /** There is one set, which the uplink closes after its last call. */
  retain(): void {}
  release(): void {}

  isOurs({ key }: Endpoint): boolean {
    return this.sockets.some(({ local }) => local.key === key);
  }

  close(): void {
    for (const socket of this.sockets.splice(0)) socket.close();
  }

  private openPair(onMedia: UdpReceiver): [UdpSocket, UdpSocket] {
    const { rtpPort } = this.place;
    for (let tries = 1; ; tries++) {
      const port = rtpPort ?? FIRST_RTP_PORT + 2 * randomBelow(this.host, RTP_PAIRS);
      try {
        return [this.open(port, Dscp.voice, onMedia), this.open(port + 1, Dscp.voice, onMedia)];
      } catch (error) {
        this.close();
        const isTaken = error instanceof HostError && error.code === 'EADDRINUSE';
        if (!isTaken || rtpPort !== undefined || tries === RTP_TRIES) throw error;
      }
    }
  }

  private open(port: number, dscp: number, receive: UdpReceiver): UdpSocket {
    const socket = this.host.openUdp({ address: this.place.address, port, dscp }, receive);
    this.sockets.push(socket);
    return socket;
  }
}

/** The same socket, with a `local` that may be replaced. */
function withOwnLocal(socket: UdpSocket): UdpSocket {
  return {
    local: socket.local,
    send: socket.send.bind(socket),
    joinMulticast: socket.joinMulticast.bind(socket),
    leaveMulticast: socket.leaveMulticast.bind(socket),
    setMulticastInterface: socket.setMulticastInterface.bind(socket),
    close: socket.close.bind(socket),
  };
}
