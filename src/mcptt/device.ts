/** Ties the state machines to the link. device-api.ts says how a device is used. */
import { SetupError, type Context } from '../common/context.ts';
import { BroadcastCall } from './call/broadcast-call.ts';
import { EmergencyAlerts } from './call/emergency-alerts.ts';
import { GroupCall } from './call/group-call.ts';
import { PrivateCallTable } from './call/private-call-table.ts';
import type { Alert, Call, CallType, Claim, Device, DeviceSettings } from './device-api.ts';
import type { DeviceUser, PrivateCallOptions, UnsupportedCall } from './device-api.ts';
import { DeviceContext } from './device-context.ts';
import { DATAGRAM_LIMIT_BYTES, IDENTITY_LIMIT_BYTES } from './limits.ts';
import { decodeCallMessage, type CallMessage, type PrivateMessage } from './wire/call-message.ts';
import { isIdentity } from './wire/octets.ts';

/** Throws a SetupError for a bad identity. An interface that is not there yet is no error. */
export function openDevice(context: Context, settings: DeviceSettings, user: DeviceUser): Device {
  if (!isIdentity(settings.user) || !isIdentity(settings.group)) {
    throw new SetupError(`an MCPTT identity is one line of 1 to ${IDENTITY_LIMIT_BYTES} bytes`);
  }
  return new LinkedDevice(context, settings, user);
}

class LinkedDevice implements Device {
  private readonly shared: DeviceContext;
  private readonly group: GroupCall;
  private readonly broadcasts: BroadcastCall;
  private readonly privates: PrivateCallTable;
  private readonly alerting: EmergencyAlerts;
  private isClosed = false;

  constructor(context: Context, settings: DeviceSettings, user: DeviceUser) {
    const shared: DeviceContext = new DeviceContext(context, settings, user, {
      onControl: (...datagram) => shared.events.run(() => this.receive(...datagram)),
      onChange: () => user.onLink?.(),
    });
    this.shared = shared;
    this.group = new GroupCall(shared);
    this.broadcasts = new BroadcastCall(shared, () => this.sharePorts());
    this.privates = new PrivateCallTable(shared);
    this.alerting = new EmergencyAlerts(shared);
  }

  get address(): string | undefined {
    return this.shared.link.address;
  }

  get problem(): string | undefined {
    return this.shared.link.problem;
  }

  get groupCall(): Call | undefined {
    return this.group.session;
  }

  get broadcast(): Call | undefined {
    return this.broadcasts.session;
  }

  get privateCalls(): readonly Call[] {
    return this.privates.sessions;
  }

  get alerts(): readonly Alert[] {
    return [...this.alerting.heard.values()].map(({ alert }) => alert);
  }

  get ownAlerts(): readonly string[] {
    return [...this.alerting.own.keys()];
  }

  get unsupported(): UnsupportedCall | undefined {
    return this.shared.unsupported;
  }

  callGroup(type: CallType = 'normal', user = this.shared.settings.user): Call | undefined {
    const wanted = this.alerting.own.has(user) ? 'emergency' : type;
    return this.start(user, () => this.group.call(wanted, user));
  }

  probe(group = this.shared.settings.group): void {
    if (isIdentity(group)) this.shared.send({ kind: 'probe', group });
  }

  startBroadcast(claim: Claim): Call | undefined {
    return this.start(claim.user, () => this.broadcasts.call(claim));
  }

  callPrivately(options: PrivateCallOptions): Call | undefined {
    return this.start(options.callee, () => this.privates.call(options));
  }

  raiseAlert(user = this.shared.settings.user, location?: Uint8Array): boolean {
    return !this.isClosed && this.alerting.raise(user, location);
  }

  cancelAlert(user = this.shared.settings.user): void {
    this.alerting.cancel(user);
  }

  close(): void {
    this.isClosed = true;
    this.shared.events.close();
    for (const part of [this.group, this.broadcasts, this.privates, this.alerting]) part.close();
    this.shared.link.close();
  }

  private start(user: string, call: () => Call | undefined): Call | undefined {
    return this.address !== undefined && isIdentity(user)
      ? this.shared.events.run(call)
      : undefined;
  }

  /** A broadcast on the group call's own ports would otherwise be heard twice. */
  private sharePorts(): void {
    const [group, broadcast] = [this.group.session, this.broadcasts.session];
    const isListening = this.broadcasts.state === 'B2';
    if (group) group.hasLentPorts = isListening && group.audioPort === broadcast?.audioPort;
  }

  private receive(datagram: Uint8Array, from: string, direct: boolean): boolean {
    const { context, settings, events, user } = this.shared;
    const message = datagram.length <= DATAGRAM_LIMIT_BYTES && decodeCallMessage(datagram);
    if (!message) {
      context.counters.add('mcptt_malformed_control');
      return true;
    }
    this.shared.traceMessage('rx', datagram.length, message);
    if ('caller' in message) return this.privates.receive(message, from, direct);
    const isOurs = message.group === settings.group;
    if (isOurs) this.receiveForGroup(message, from);
    else if (message.kind === 'probe') events.notify(() => user.onForeignProbe?.(message.group));
    else context.counters.add('mcptt_other_group');
    return isOurs;
  }

  private receiveForGroup(message: Exclude<CallMessage, PrivateMessage>, from: string): void {
    const { shared } = this;
    if ('sender' in message) shared.noteAddress(message.sender, from);
    switch (message.kind) {
      case 'probe':
        return this.group.onProbe();
      case 'announcement':
        this.group.onAnnouncement(message);
        return this.sharePorts();
      case 'emergency-end':
      case 'imminent-peril-end':
        return this.group.onTypeEnd(message);
      case 'broadcast':
        return this.broadcasts.onBroadcast(message);
      case 'broadcast-end':
        return this.broadcasts.onEnd(message);
      case 'alert':
        shared.noteAddress(message.originator, from);
        return this.alerting.onAlert(message);
      case 'alert-cancel':
        return this.alerting.onCancel(message);
      // Nothing waits for these.
      case 'accept':
      case 'alert-ack':
      case 'alert-cancel-ack':
        return;
    }
  }
}
