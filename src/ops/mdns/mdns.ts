/** Keeps an mDNS responder on the interface that has the service address, as that comes and goes. */
import type { PhoneSettings } from '../../access/settings.ts';
import type { Context } from '../../common/context.ts';
import type { Finding } from '../../common/finding.ts';
import { isIpv6 } from '../../host/endpoint.ts';
import { HostError, type Timer, type UdpSocket } from '../../host/host.ts';
import type { System } from '../../host/system.ts';
import { accessSubnets, contains, holderOf, isLoopback, type Subnet } from '../access-network.ts';
import { MDNS_GROUP, MDNS_PORT, Responder } from './responder.ts';

const REVIEW_INTERVAL_MS = 5000;
/** RFC 6762 section 8.3 asks for two announcements, a second apart. */
const ANNOUNCEMENTS = 2;
const ANNOUNCEMENT_INTERVAL_MS = 1000;

type Advertised = Pick<PhoneSettings, 'serviceAddress' | 'sipPort'>;

interface Advertisement {
  readonly interfaceName: string;
  readonly socket: UdpSocket;
  readonly responder: Responder;
  announcementsLeft: number;
}

function remedyFor({ code }: HostError): string {
  if (code === 'EADDRINUSE') return `free UDP port ${MDNS_PORT}`;
  if (code === 'ENOBUFS') return 'raise the sysctl net.ipv4.igmp_max_memberships';
  return 'check that the interface with the service address is up and carries multicast';
}

export class Mdns {
  findings: Finding[] = [];

  private advertisement: Advertisement | undefined;
  private subnets: readonly Subnet[] = [];
  private advertised: Advertised | undefined;
  private readonly timer: Timer;

  constructor(
    private readonly context: Context,
    private readonly system: System,
  ) {
    this.timer = context.host.timer(() => this.review());
  }

  /** Undefined turns it off. */
  configure(advertised: Advertised | undefined): void {
    this.stop();
    if (!advertised || isLoopback(advertised.serviceAddress) || isIpv6(advertised.serviceAddress)) {
      return;
    }
    this.advertised = advertised;
    this.timer.start(0);
  }

  stop(): void {
    this.timer.stop();
    this.findings = [];
    this.leave();
  }

  private review(): void {
    this.timer.start(REVIEW_INTERVAL_MS);
    this.findings = [];
    try {
      this.follow(this.advertised!);
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      this.leave();
      this.findings.push({
        code: 'warning',
        problem: `mDNS cannot start (${error.message}), so phones must dial the numeric address`,
        remedy: `${remedyFor(error)}, or set option mdns to 0`,
      });
    }
  }

  private follow(advertised: Advertised): void {
    const interfaces = this.context.host.interfaces();
    const holder = holderOf(interfaces, advertised.serviceAddress);
    if (holder?.name !== this.advertisement?.interfaceName) this.leave();
    if (!holder) return;
    const advertisement = (this.advertisement ??= this.open(holder.name, advertised));
    if (advertisement.announcementsLeft > 0) {
      this.subnets = accessSubnets(this.system, interfaces, holder);
    }
    // Each time, since the interface may be a new one of the same name.
    advertisement.socket.joinMulticast(MDNS_GROUP, holder.name);
    advertisement.socket.setMulticastInterface(holder.name);
    if (advertisement.announcementsLeft === 0) return;
    advertisement.responder.announce();
    if (--advertisement.announcementsLeft > 0) this.timer.start(ANNOUNCEMENT_INTERVAL_MS);
  }

  private open(interfaceName: string, { serviceAddress, sipPort }: Advertised): Advertisement {
    // Bound to the group, it takes no unicast from the WAN, and none away from umdns.
    const options = { address: MDNS_GROUP, port: MDNS_PORT, reuseAddress: true, ttl: 255 };
    const socket = this.context.host.openUdp(options, (packet, length, from) => {
      if (from.port === 0 || !this.subnets.some((subnet) => contains(subnet, from.address))) return;
      responder.receive(packet.subarray(0, length), from);
    });
    const responder: Responder = new Responder(this.context, socket, serviceAddress, sipPort);
    return { interfaceName, socket, responder, announcementsLeft: ANNOUNCEMENTS };
  }

  private leave(): void {
    this.advertisement?.socket.close();
    this.advertisement = undefined;
  }
}
