/** The part of a call that is the same for every kind: its handle, its two ports and its floor. */
import { randomId } from '../../common/random.ts';
import { HostError } from '../../host/host.ts';
import type { Endpoint, UdpReceiver, UdpSocket } from '../../host/host.ts';
import { RTP_HEADER_BYTES, RtpPacket, RtpSender } from '../../media/rtp.ts';
import type { Answer, Call, CallKind, CallPhase, CallType, Codec } from '../device-api.ts';
import type { EndReason } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { FloorParticipant } from '../floor/participant.ts';
import { DATAGRAM_LIMIT_BYTES, PAYLOAD_LIMIT_BYTES, PRIVATE_CALL_LIMIT } from '../limits.ts';
import {
  decodeFloorMessages,
  encodeFloorMessage,
  type FloorMessage,
} from '../wire/floor-message.ts';
import { isIdentity } from '../wire/octets.ts';
import type { Description } from '../wire/sdp.ts';

/** Above `mediaPort`: four for each call that may run at once, so that a firewall can name them. */
const FIRST_PRIVATE_PORT = 8;
const LAST_PRIVATE_PORT = FIRST_PRIVATE_PORT + 4 * PRIVATE_CALL_LIMIT - 1;

/** The call control state machine behind a call. */
export interface CallControl {
  accept(): void;
  leave(): void;
  setType?(type: CallType, user: string): void;
  /** RTP has come before the call is active. */
  onEarlyMedia?(): void;
}

export class Session implements Call {
  phase: CallPhase;
  id = 0;
  manual = false;
  type: CallType = 'normal';
  originator = '';
  target: string;
  changedBy = '';
  codec: Codec;
  audioPort = 0;
  floorPort = 0;
  readonly floor: FloorParticipant;
  /** Whether another call has the use of our ports. */
  hasLentPorts = false;

  private audioSocket: UdpSocket | undefined;
  private floorSocket: UdpSocket | undefined;
  private audioTo: Endpoint | undefined;
  private floorTo: Endpoint | undefined;
  private readonly sender: RtpSender;
  private readonly received = new RtpPacket();
  private outgoingPacket: Uint8Array | undefined;

  constructor(
    private readonly device: DeviceContext,
    readonly kind: CallKind,
    public outgoing: boolean,
    private readonly control: CallControl,
  ) {
    const { host } = device.context;
    this.phase = outgoing ? 'starting' : 'offered';
    this.target = device.settings.group;
    this.codec = device.settings.codec;
    this.sender = new RtpSender(randomId(host), randomId(host) & 0xffff);
    this.floor = new FloorParticipant(device, this, this.sender.ssrc, (said) =>
      this.sendFloor(said),
    );
  }

  accept(): void {
    if (this.phase === 'offered') this.device.events.run(() => this.control.accept());
  }

  leave(): void {
    if (this.phase !== 'ended') this.device.events.run(() => this.control.leave());
  }

  setType(type: CallType, user = this.device.settings.user): void {
    const isOpen = this.phase === 'active' || (this.phase === 'starting' && this.kind === 'group');
    if (!isOpen || type === this.type || !isIdentity(user)) return;
    this.device.events.run(() => {
      this.control.setType?.(type, user);
      this.floor.own.riseWithCall();
    });
  }

  sendMedia(payload: Uint8Array, start: number, end: number, timestamp: number): boolean {
    const { floor, sender, audioTo } = this;
    const isControlled = this.floorPort !== 0;
    const maySend = isControlled ? floor.state === 'has-permission' : this.phase === 'active';
    if (!maySend || !audioTo || end - start > PAYLOAD_LIMIT_BYTES) return false;
    const packet = (this.outgoingPacket ??= new Uint8Array(RTP_HEADER_BYTES + PAYLOAD_LIMIT_BYTES));
    const length = RTP_HEADER_BYTES + end - start;
    this.device.context.host.copyBytes(payload, start, end, packet, RTP_HEADER_BYTES);
    sender.payloadType = this.codec.payloadType;
    const isFirst = isControlled ? floor.noteSending() : sender.packetCount === 0;
    sender.stamp(packet, length, timestamp, isFirst);
    this.send(this.audioSocket, packet, length, audioTo);
    return true;
  }

  /** Takes on where we send: to the group, or in a private call to the peer's own ports. */
  describe({ address, audioPort, floorPort, codecs }: Description): void {
    const { host } = this.device.context;
    this.codec = codecs[0]!;
    this.audioPort = audioPort;
    this.floorPort = floorPort;
    this.audioTo = host.endpoint(address, audioPort);
    this.floorTo = host.endpoint(address, floorPort);
  }

  /** Gives the ports that we listen on: in a group those that we send to, else free ones of ours. */
  openPorts(): { audioPort: number; floorPort: number } | undefined {
    const { link, context, mediaPort } = this.device;
    const [first, last] = [mediaPort + FIRST_PRIVATE_PORT, mediaPort + LAST_PRIVATE_PORT];
    const open = (port: number, receive: UdpReceiver): UdpSocket =>
      this.kind === 'private'
        ? link.openOwnPort(first, last, receive)
        : link.openGroupPort(port, receive);
    this.closePorts();
    try {
      this.audioSocket = open(this.audioPort, this.receiveAudio);
      this.floorSocket = open(this.floorPort, this.receiveFloor);
      return { audioPort: this.audioSocket.local.port, floorPort: this.floorSocket.local.port };
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      context.counters.add('mcptt_port_unavailable');
      this.closePorts();
      return undefined;
    }
  }

  ask(byDefault: Answer): Answer {
    const answer = this.device.user.answer?.(this) ?? byDefault;
    if (answer === 'ask') this.notifyChange();
    return answer;
  }

  /** `presumedTalker` is the name to give a talker of whom only RTP has been heard. */
  activate(queueing: boolean, presumedTalker = ''): void {
    this.phase = 'active';
    this.notifyChange();
    this.floor.arbitrators.presumedTalker = presumedTalker;
    if (this.floorPort !== 0) this.floor.start(this.outgoing, queueing);
  }

  changeType(type: CallType, changedBy: string): void {
    const before = this.type;
    this.type = type;
    this.changedBy = changedBy;
    if (type === before || this.phase !== 'active') return;
    this.notifyChange();
    this.floor.onCallTypeChanged(before);
  }

  end(reason: EndReason): void {
    if (this.phase === 'ended') return;
    this.phase = 'ended';
    this.floor.stop();
    this.closePorts();
    this.device.events.notify(() => this.device.user.onCallEnded?.(this, reason));
  }

  private notifyChange(): void {
    this.device.events.notify(() => this.phase !== 'ended' && this.device.user.onCall?.(this));
  }

  private closePorts(): void {
    if (this.audioSocket) this.device.link.closePort(this.audioSocket);
    if (this.floorSocket) this.device.link.closePort(this.floorSocket);
    this.audioSocket = this.floorSocket = undefined;
  }

  private send(own: UdpSocket | undefined, packet: Uint8Array, length: number, to: Endpoint): void {
    if (this.kind === 'private') own?.send(packet, length, to);
    else this.device.link.sendToGroup(packet, length, to);
  }

  private sendFloor(message: FloorMessage): void {
    const bytes = encodeFloorMessage(message);
    this.device.traceMessage('tx', bytes.length, message);
    this.send(this.floorSocket, bytes, bytes.length, this.floorTo!);
  }

  private hears(from: Endpoint): boolean {
    return this.kind === 'private' ? from.address === this.audioTo?.address : !this.hasLentPorts;
  }

  private readonly receiveAudio: UdpReceiver = (packet, length, from) => {
    const { device, received } = this;
    if (!this.hears(from)) return;
    if (!received.read(packet, length) || received.end - received.start > PAYLOAD_LIMIT_BYTES) {
      return device.context.counters.add('mcptt_malformed_rtp');
    }
    if (received.payloadType !== this.codec.payloadType) {
      return device.context.counters.add('mcptt_other_payload_type');
    }
    if (this.phase === 'offered') device.events.run(() => this.control.onEarlyMedia?.());
    const isWanted = this.floorPort === 0 || this.floor.receiveMedia(received.ssrc);
    if (isWanted && this.phase === 'active') device.user.onMedia?.(this, received);
  };

  private readonly receiveFloor: UdpReceiver = (packet, length, from) => {
    if (!this.hears(from)) return;
    const messages =
      length <= DATAGRAM_LIMIT_BYTES && decodeFloorMessages(packet.subarray(0, length));
    if (!messages) return this.device.context.counters.add('mcptt_malformed_floor');
    const request = messages.find(({ kind }) => kind === 'request');
    for (const message of messages) {
      this.device.traceMessage('rx', length, message);
      // A device has one request to make, and each would draw an answer.
      if (message.kind === 'request' && message !== request) continue;
      if (message.kind === 'request') this.device.noteAddress(message.user!, from.address);
      this.floor.receive(message);
    }
  };
}
