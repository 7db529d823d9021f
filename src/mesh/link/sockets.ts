import { SetupError, type Context } from '../../common/context.ts';
import { isIpv6, scopeOf } from '../../host/endpoint.ts';
import { HostError, type Endpoint, type UdpReceiver, type UdpSocket } from '../../host/host.ts';
import { DEFAULT_FORWARDING, type MeshSettings } from '../settings.ts';

/** Link-local in scope, and flagged as not assigned by IANA (RFC 4291 section 2.7). */
const HELLO_GROUP = 'ff12::6698';

/** One of our hellos can fall between two of a neighbour's, but two cannot. */
const UNANSWERED_HELLOS = 2;

interface HelloEndpoint {
  readonly to: Endpoint;
  /** How many more hellos may go out before one must have come in. */
  hellosLeft: number;
}

/** The mesh port, for IPv4 and for IPv6. */
export class Sockets {
  private ipv4: UdpSocket | undefined;
  private ipv6: UdpSocket | undefined;
  private settings: MeshSettings | undefined;
  private readonly helloEndpoints = new Map<string, HelloEndpoint>();

  constructor(
    private readonly context: Context,
    private readonly receive: UdpReceiver,
  ) {}

  /** Throws a SetupError and stays as it was if the port cannot be had. */
  configure(settings: MeshSettings): void {
    const previous = this.settings;
    this.helloEndpoints.clear();
    if (!previous || bindingOf(previous) !== bindingOf(settings)) {
      // The old binding may be what stands in the way of the new one, so it goes first.
      this.close();
      try {
        this.open(settings);
      } catch (error) {
        this.close();
        if (previous) this.open(previous);
        throw error;
      }
    }
    for (const name of previous?.interfaces ?? []) {
      if (!settings.interfaces.includes(name)) this.ipv6?.leaveMulticast(HELLO_GROUP, name);
    }
    this.settings = settings;
  }

  socketFor(to: Endpoint): UdpSocket | undefined {
    return isIpv6(to.address) ? this.ipv6 : this.ipv4;
  }

  /** The interface may have been made anew, which a peer's unicast hellos would hide. */
  doubtMembership(interfaceName: string): void {
    this.helloEndpoints.delete(interfaceName);
  }

  noteHello(interfaceName: string): void {
    const known = this.helloEndpoints.get(interfaceName);
    if (known) known.hellosLeft = UNANSWERED_HELLOS;
  }

  /**
   * Where the next hello goes on an interface. Interfaces come and go, so the group is joined afresh
   * unless hellos are arriving there.
   */
  helloEndpoint(interfaceName: string, port: number): Endpoint | undefined {
    const known = this.helloEndpoints.get(interfaceName);
    if (known && known.hellosLeft-- > 0) return known.to;
    try {
      if (!this.ipv6) throw new HostError('EAFNOSUPPORT', 'no IPv6');
      this.ipv6.joinMulticast(HELLO_GROUP, interfaceName);
      const endpoint = this.context.host.endpoint(`${HELLO_GROUP}%${interfaceName}`, port);
      this.helloEndpoints.set(interfaceName, { to: endpoint, hellosLeft: 0 });
      return endpoint;
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      return undefined;
    }
  }

  /** The configured peers, less any link-local one whose interface is absent. */
  peerEndpoints(): Endpoint[] {
    return (this.settings?.peers ?? []).flatMap(({ address, port }) => {
      try {
        return [this.context.host.endpoint(address, port)];
      } catch (error) {
        if (!(error instanceof HostError)) throw error;
        return [];
      }
    });
  }

  /** A link-local neighbour must be on a mesh interface, or be a configured peer. */
  admits(from: Endpoint): boolean {
    const scope = scopeOf(from.address);
    if (scope === undefined || this.settings?.interfaces.includes(scope)) return true;
    return this.isPeer(from);
  }

  isPeer(from: Endpoint): boolean {
    return this.peerEndpoints().some((peer) => peer.key === from.key);
  }

  close(): void {
    this.ipv4?.close();
    this.ipv6?.close();
    this.ipv4 = undefined;
    this.ipv6 = undefined;
  }

  private open({ keys, address, port, forwarding = DEFAULT_FORWARDING }: MeshSettings): void {
    if (keys.length === 0) return;
    const { dscp } = forwarding;
    if (address === undefined) {
      this.ipv4 = this.bind('0.0.0.0', port, dscp);
      this.ipv6 = this.bind('::', port, dscp);
    } else if (isIpv6(address)) {
      this.ipv6 = this.bind(address, port, dscp);
    } else {
      this.ipv4 = this.bind(address, port, dscp);
    }
  }

  private bind(address: string, port: number, dscp: number): UdpSocket | undefined {
    try {
      return this.context.host.openUdp({ address, port, dscp }, this.receive);
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      if (error.code === 'EADDRINUSE') {
        throw new SetupError(
          `UDP port ${port} is in use: stop the program that has it, or change mesh_port`,
        );
      }
      // A machine without IPv6 can still have IPv4 peers.
      if (address === '::') return undefined;
      throw new SetupError(
        `cannot listen on ${address} port ${port} (${error.code}): check mesh_address and mesh_port`,
      );
    }
  }
}

function bindingOf({ keys, address, port, forwarding = DEFAULT_FORWARDING }: MeshSettings): string {
  return keys.length === 0 ? 'none' : `${address}/${port}/${forwarding.dscp}`;
}
