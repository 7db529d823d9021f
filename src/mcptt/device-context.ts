import type { Context } from '../common/context.ts';
import { randomBelow } from '../common/random.ts';
import { dropOldest } from '../common/recent.ts';
import { CallTimes } from './call/call-times.ts';
import type { CallKind, DeviceSettings, DeviceUser, UnsupportedCall } from './device-api.ts';
import { EventQueue } from './event-queue.ts';
import { PEER_LIMIT, QUEUE_LIMIT } from './limits.ts';
import { Link, type LinkUser } from './link.ts';
import { DEFAULT_TIMING, type Timing } from './timers-and-counters.ts';
import { encodeCallMessage, type CallMessage } from './wire/call-message.ts';
import type { FloorMessage } from './wire/floor-message.ts';
import { readDescription, writeDescription, type Description } from './wire/sdp.ts';

export const MEDIA_PORT = 8810;
const UNSUPPORTED_SHOWN_MS = 30_000;

/** What all the state machines of one device share. */
export class DeviceContext {
  readonly timing: Timing;
  readonly queueLimit: number;
  readonly mediaPort: number;
  readonly events: EventQueue;
  readonly callTimes: CallTimes;
  readonly link: Link;
  /** Where each user was last heard. */
  readonly addresses = new Map<string, string>();
  private lastUnsupported: { call: UnsupportedCall; atMs: number } | undefined;

  constructor(
    readonly context: Context,
    readonly settings: DeviceSettings,
    readonly user: DeviceUser,
    linkUser: LinkUser,
  ) {
    this.timing = { ...DEFAULT_TIMING, ...settings.timing };
    this.queueLimit = Math.min(settings.queueLimit ?? 0, QUEUE_LIMIT);
    this.mediaPort = settings.mediaPort ?? MEDIA_PORT;
    this.events = new EventQueue(context.host);
    this.callTimes = new CallTimes(context.host, settings.wallClockSeconds);
    this.link = new Link(context, settings, linkUser);
  }

  get unsupported(): UnsupportedCall | undefined {
    const last = this.lastUnsupported;
    const isRecent = last && this.context.host.nowMs() - last.atMs < UNSUPPORTED_SHOWN_MS;
    return isRecent ? last.call : undefined;
  }

  noteUnsupported(call: UnsupportedCall): void {
    this.context.counters.add('mcptt_unsupported_codec');
    this.lastUnsupported = { call, atMs: this.context.host.nowMs() };
  }

  noteAddress(user: string, address: string): void {
    this.addresses.delete(user);
    if (this.addresses.size >= PEER_LIMIT) dropOldest(this.addresses);
    this.addresses.set(user, address);
  }

  send(message: CallMessage, address = this.settings.groupAddress): void {
    const bytes = encodeCallMessage(message, this.settings.decimalIeis);
    this.traceMessage('tx', bytes.length, message);
    this.link.sendControl(bytes, address);
  }

  newCallId(): number {
    return randomBelow(this.context.host, 0x10000);
  }

  /** The SDP of a group call or broadcast that we start. */
  offerToGroup(kind: CallKind, id: number): { sdp: string; description: Description } {
    const { groupAddress, codec } = this.settings;
    const audioPort = kind === 'broadcast' ? this.mediaPort + 4 : this.mediaPort;
    const description = {
      address: groupAddress,
      audioPort,
      floorPort: audioPort + 2,
      codecs: [codec],
      queueing: kind === 'group' && this.queueLimit > 0,
    };
    return { sdp: writeDescription(description, this.link.address ?? '0.0.0.0', id), description };
  }

  /** Undefined, and counted, unless the call stays on the group's address and has floor control. */
  readGroupOffer(sdp: string): Description | undefined {
    const description = readDescription(sdp);
    const isUsable =
      description?.address === this.settings.groupAddress &&
      description.floorPort !== 0 &&
      ![description.audioPort, description.floorPort].includes(this.link.controlPort);
    if (isUsable) return description;
    this.context.counters.add('mcptt_unusable_sdp');
    return undefined;
  }

  /** Nobody negotiates in a group: the first codec is the call's. Notes the call if we lack it. */
  canJoin(kind: CallKind, originator: string, description: Description): boolean {
    const codec = description.codecs[0]!;
    const isSupported = this.user.supports(codec);
    if (!isSupported) this.noteUnsupported({ kind, originator, codec });
    return isSupported;
  }

  traceState(machine: string, from: string, to: string): void {
    this.context.trace.state('', 0, `Mcptt${machine}`, from, to);
  }

  traceMessage(direction: 'rx' | 'tx', bytes: number, message: CallMessage | FloorMessage): void {
    this.context.trace.message('', direction, bytes, () => {
      const details = Object.entries(message)
        .filter(([name, value]) => name !== 'kind' && name !== 'sdp' && value)
        .map(([name, value]) => ` ${name}=${Array.isArray(value) ? value.length : value}`);
      return `MCPTT ${'ssrc' in message ? 'floor-' : ''}${message.kind}${details.join('')}`;
    });
  }
}
