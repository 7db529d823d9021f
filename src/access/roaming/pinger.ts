/**
 * ICMP echoes (RFC 792), which a phone's operating system answers even when its app sends nothing.
 *
 *   0  type    1  code    2..3  checksum    4..5  identifier    6..7  sequence number
 */
import { isIpv6, isLoopback } from '../../host/endpoint.ts';
import { HostError, type Host, type IcmpSocket } from '../../host/host.ts';
import { readUint16 } from '../../media/rtp.ts';

const ECHO_REPLY = 0;
const ECHO_REQUEST = 8;
const ECHO_BYTES = 8;
/** The same at every router: a reply goes to whichever the phone is at, not to the one that asked. */
const IDENTIFIER = 0x6d70;

const CONSEQUENCE = 'a phone that sends nothing cannot be followed from router to router';

export class Pinger {
  /** Why there are no pings, if an operator should know. */
  warning: string | undefined;

  private socket: IcmpSocket | undefined;
  private boundAddress = '';
  private sequence = 0;
  private readonly request = new Uint8Array(ECHO_BYTES);
  private readonly requestView = new DataView(this.request.buffer);

  constructor(
    private readonly host: Host,
    private readonly onReply: (address: string) => void,
  ) {}

  get available(): boolean {
    return this.socket !== undefined;
  }

  bind(serviceAddress: string): void {
    // Without root, Node could not open it again.
    if (this.socket && serviceAddress === this.boundAddress) return;
    this.boundAddress = serviceAddress;
    this.close();
    // On loopback every agent would get an answer for every phone.
    if (isLoopback(serviceAddress)) return;
    if (isIpv6(serviceAddress)) {
      this.warning = `pings need an IPv4 service address, so ${CONSEQUENCE}; change service_address`;
      return;
    }
    try {
      this.socket = this.host.openIcmp(serviceAddress, (message, from) => {
        if (message.length < ECHO_BYTES || message[0] !== ECHO_REPLY) return;
        if (readUint16(message, 4) === IDENTIFIER) this.onReply(from);
      });
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      const remedy = 'start the agent as root, and on Node install raw-socket';
      this.warning = `cannot send pings (${error.message}), so ${CONSEQUENCE}; ${remedy}`;
    }
  }

  ping(address: string): void {
    if (!this.socket || isIpv6(address)) return;
    this.sequence = (this.sequence + 1) & 0xffff;
    const sum = (ECHO_REQUEST << 8) + IDENTIFIER + this.sequence;
    this.requestView.setUint8(0, ECHO_REQUEST);
    this.requestView.setUint16(2, ~((sum & 0xffff) + (sum >> 16)));
    this.requestView.setUint16(4, IDENTIFIER);
    this.requestView.setUint16(6, this.sequence);
    this.socket.send(this.request, address);
  }

  close(): void {
    this.socket?.close();
    this.socket = undefined;
    this.warning = undefined;
  }
}
