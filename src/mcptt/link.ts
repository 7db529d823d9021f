/**
 * The device's sockets, kept on one interface as that comes and goes. IPv4 only.
 * Node cannot confine a socket to an interface, so senders must also be in its subnet.
 */
import type { Context } from '../common/context.ts';
import { Dscp, HostError } from '../host/host.ts';
import type { Endpoint, Timer, UdpReceiver, UdpSocket } from '../host/host.ts';
import { openControlPort, type ControlReceiver } from './control-port.ts';
import type { DeviceSettings } from './device-api.ts';

export const CONTROL_PORT = 8809;
/** TS 24.379 asks for this TTL. */
const SIGNALLING = { ttl: 255, dscp: Dscp.signalling };
const VOICE = { ttl: 255, dscp: Dscp.voice };
const REVIEW_INTERVAL_MS = 5000;

export interface LinkUser {
  /** Returns whether it was for us. A `direct` one came to our own address. */
  onControl(datagram: Uint8Array, from: string, direct: boolean): boolean;
  onChange(): void;
}

interface Attachment {
  readonly address: string;
  readonly prefixLength: number;
  /** Takes the call control that is addressed to us, and sends all of ours. */
  readonly control: UdpSocket;
  /** Sends floor control and audio to the group. */
  readonly media: UdpSocket;
  readonly groupControl: UdpSocket;
}

/** As an int32; undefined unless it is an IPv4 address in canonical form. */
function addressBits(address: string): number | undefined {
  const octets = address.split('.').map((octet) => Number(octet) & 0xff);
  if (octets.length !== 4 || octets.join('.') !== address) return undefined;
  return octets.reduce((bits, octet) => (bits << 8) | octet, 0);
}

export class Link {
  /** Why we are not on the link, if we are not. */
  problem: string | undefined;
  readonly controlPort: number;

  private attachment: Attachment | undefined;
  private readonly groupSockets = new Set<UdpSocket>();
  private readonly ownSockets = new Set<UdpSocket>();
  /** Spares a talker's every packet the arithmetic. */
  private lastNeighbour = '';
  private readonly timer: Timer;

  constructor(
    private readonly context: Context,
    private readonly settings: DeviceSettings,
    private readonly user: LinkUser,
  ) {
    this.controlPort = settings.port ?? CONTROL_PORT;
    this.timer = context.host.timer(() => {
      const { address, problem } = this;
      this.review();
      if (address !== this.address || problem !== this.problem) user.onChange();
    });
    this.review();
  }

  get address(): string | undefined {
    return this.attachment?.address;
  }

  /** Whether it is another machine's address in our subnet. */
  isNeighbour(address: string): boolean {
    if (!this.attachment || address === this.attachment.address) return false;
    const bits = addressBits(address);
    if (bits === undefined) return false;
    const difference = bits ^ addressBits(this.attachment.address)!;
    return Math.clz32(difference) >= this.attachment.prefixLength;
  }

  /** `address` is a neighbour's or the group's. */
  sendControl(bytes: Uint8Array, address: string): void {
    const to = this.context.host.endpoint(address, this.controlPort);
    this.attachment?.control.send(bytes, bytes.length, to);
  }

  /** Hot. */
  sendToGroup(packet: Uint8Array, length: number, to: Endpoint): void {
    this.attachment?.media.send(packet, length, to);
  }

  /** Bound to the group's address, it takes no unicast from elsewhere. Throws a HostError. */
  openGroupPort(port: number, receive: UdpReceiver): UdpSocket {
    const { groupAddress: address, interfaceName } = this.settings;
    const options = { address, port, interfaceName, reuseAddress: true };
    const socket = this.context.host.openUdp(options, this.confined(receive));
    try {
      socket.joinMulticast(address, interfaceName);
    } catch (error) {
      socket.close();
      throw error;
    }
    this.groupSockets.add(socket);
    return socket;
  }

  /** The first of every other port from `first` to `last` that is free at our address. Throws a HostError. */
  openOwnPort(first: number, last: number, receive: UdpReceiver): UdpSocket {
    if (!this.attachment) throw new HostError('ENETDOWN', 'not on the link');
    const { address } = this.attachment;
    const options = { address, interfaceName: this.settings.interfaceName, ...VOICE };
    for (let port = first; ; port += 2) {
      try {
        const socket = this.context.host.openUdp({ ...options, port }, this.confined(receive));
        this.ownSockets.add(socket);
        return socket;
      } catch (error) {
        if (!(error instanceof HostError) || port + 2 > last) throw error;
      }
    }
  }

  closePort(socket: UdpSocket): void {
    this.groupSockets.delete(socket);
    this.ownSockets.delete(socket);
    socket.close();
  }

  close(): void {
    this.timer.stop();
    this.detach();
  }

  private confined(receive: UdpReceiver): UdpReceiver {
    return (packet, length, from) => {
      if (from.address === this.lastNeighbour || this.admits(from)) receive(packet, length, from);
    };
  }

  private admits({ address }: Endpoint): boolean {
    if (this.isNeighbour(address)) this.lastNeighbour = address;
    // An access point may hand our own multicast back.
    else if (address !== this.address) this.context.counters.add('mcptt_off_link');
    return address === this.lastNeighbour;
  }

  private review(): void {
    this.timer.start(REVIEW_INTERVAL_MS);
    try {
      this.follow();
      this.problem = undefined;
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      this.detach();
      this.problem = error.message;
    }
  }

  private follow(): void {
    const { interfaceName, groupAddress, address: wanted } = this.settings;
    const own = this.context.host
      .interfaces()
      .find(({ name }) => name === interfaceName)
      ?.addresses.find(({ address }) => address === (wanted ?? address) && !address.includes(':'));
    if (!own) {
      const missing = wanted === undefined ? 'an IPv4 address' : `the address ${wanted}`;
      throw new HostError('ENODEV', `${interfaceName} is down, or lacks ${missing}`);
    }
    if (own.address !== this.address || own.prefixLength !== this.attachment?.prefixLength) {
      this.detach();
    }
    const { control, media } = (this.attachment ??= this.attach(own.address, own.prefixLength));
    // Each time, since the interface may be a new one of the same name.
    for (const socket of [control, media, ...this.ownSockets]) {
      socket.setMulticastInterface(interfaceName);
    }
    for (const socket of this.groupSockets) socket.joinMulticast(groupAddress, interfaceName);
  }

  private attach(address: string, prefixLength: number): Attachment {
    const { host } = this.context;
    const { interfaceName } = this.settings;
    const receive: ControlReceiver = (packet, length, from) =>
      this.admits(from) && this.user.onControl(packet.subarray(0, length), from.address, true);
    const control = openControlPort(
      host,
      { address, interfaceName, port: this.controlPort, ...SIGNALLING },
      receive,
    );
    let media: UdpSocket | undefined;
    try {
      media = host.openUdp({ address, interfaceName, port: 0, ...VOICE }, () => {});
      const groupControl = this.openGroupPort(this.controlPort, (packet, length, from) => {
        this.user.onControl(packet.subarray(0, length), from.address, false);
      });
      return { address, prefixLength, control, media, groupControl };
    } catch (error) {
      control.close();
      media?.close();
      throw error;
    }
  }

  private detach(): void {
    if (!this.attachment) return;
    const { control, media, groupControl } = this.attachment;
    for (const socket of [control, media, groupControl]) this.closePort(socket);
    this.attachment = undefined;
    this.lastNeighbour = '';
  }
}
