/** One private call and its type (TS 24.379 sections 11.2.2 and 11.2.3). */
import type { Timer } from '../../host/host.ts';
import type { CallType, EndReason } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { PEER_LIMIT } from '../limits.ts';
import { RetransmitTimer } from '../retransmit-timer.ts';
import type { CallMessage, PrivateMessage, RejectReason } from '../wire/call-message.ts';
import { readDescription, writeDescription, type Description } from '../wire/sdp.ts';
import { Session } from './session.ts';

/** Gone; ignoring the id; calling; releasing; active; answering. */
export type PrivateState = 'P0' | 'P1' | 'P2' | 'P3' | 'P4' | 'P5';

export interface Parties {
  readonly id: number;
  readonly caller: string;
  readonly callee: string;
}

const END_REASONS: Record<RejectReason, EndReason> = {
  reject: 'rejected',
  'media-failure': 'media-failure',
  busy: 'busy',
  'security-failure': 'failed',
  failed: 'failed',
};

function partiesOf({ id, caller, callee }: Parties): Parties {
  return { id, caller, callee };
}

export class PrivateCall {
  state: PrivateState = 'P0';
  /** None; private; emergency. */
  typeState: 'Q0' | 'Q1' | 'Q2' = 'Q0';
  readonly session: Session;

  private readonly parties: Parties;
  /** Us as the caller, which is how either party asks for a change of type. */
  private readonly fromUs: Parties;
  private ownSdp = '';
  private offer: Description | undefined;
  private queueing = false;
  /** In P4, the answer that our repeats wait for. */
  private awaited: PrivateMessage['kind'] | undefined;
  /** At the group's address several may answer, so one refusal waits for the others. */
  private refusal: EndReason | undefined;
  private readonly ringingAt = new Set<string>();
  /** Until then, an ACCEPT may be a repeat of the one that opened the call. */
  private settledAtMs = 0;
  /** TFP1, TFP3, TFP4 or TFP6. */
  private readonly repeats: RetransmitTimer;
  /** TFP2, TFP5 or TFP7. */
  private readonly deadline: Timer;
  private readonly tfp8: Timer;

  /** `address` is the group's until a callee whom we could not place has accepted. */
  constructor(
    private readonly device: DeviceContext,
    parties: Parties,
    outgoing: boolean,
    private address: string,
    private readonly onGone: () => void,
  ) {
    const { id, caller, callee } = (this.parties = partiesOf(parties));
    this.fromUs = outgoing ? this.parties : { id, caller: callee, callee: caller };
    this.repeats = new RetransmitTimer(device.events);
    this.deadline = device.events.timer(() => this.onDeadline());
    this.tfp8 = device.events.timer(() => this.applyType('normal', this.session.changedBy));
    this.session = new Session(device, 'private', outgoing, {
      accept: () => this.accept(),
      leave: () => this.leave(),
      setType: (type) => this.changeType(type),
      onEarlyMedia: () => this.activate(),
    });
    Object.assign(this.session, { id, originator: caller, target: callee, changedBy: caller });
  }

  concerns({ id, caller, callee }: Parties): boolean {
    const { caller: us, callee: peer } = this.fromUs;
    const arePair = (caller === us && callee === peer) || (caller === peer && callee === us);
    return id === this.parties.id && arePair;
  }

  /** If the address `isGuess` and has not answered, the last try goes to the group's. */
  dial(privateType: 'normal' | 'emergency', mode: 'automatic' | 'manual', isGuess: boolean): void {
    const { settings, timing, queueLimit } = this.device;
    this.session.type = privateType;
    this.session.manual = mode === 'manual';
    const wanted = { codecs: [settings.codec], queueing: queueLimit > 0 };
    if (!this.prepareMedia(wanted, true)) return this.finish('media-failure');
    this.enter('P2');
    const setup = { ...this.parties, mode, privateType, sdp: this.ownSdp };
    let triesLeft = timing.CFP1;
    const send = (): void => {
      if (--triesLeft === 0 && isGuess) {
        this.device.addresses.delete(this.parties.callee);
        this.address = settings.groupAddress;
      }
      this.send({ kind: 'private-setup', ...setup });
    };
    this.repeats.start(timing.TFP1, timing.CFP1, send, () => {
      if (mode === 'manual' && !this.refusal) this.deadline.start(timing.TFP2);
      else this.finish(this.refusal ?? 'no-answer');
    });
  }

  /** Takes the SETUP REQUEST that made this call. */
  ring({ sdp, mode, privateType, caller }: CallMessage<'private-setup'>): void {
    const { device, session } = this;
    this.offer = this.readPeerMedia(sdp, caller);
    if (!this.offer) {
      this.send({ kind: 'private-reject', ...this.parties, reason: 'media-failure' });
      // The user has not heard of this call, and need not hear of its end.
      session.phase = 'ended';
      return this.enter('P1');
    }
    session.type = privateType;
    session.manual = mode === 'manual';
    session.describe(this.offer);
    this.enter('P5');
    const answer = session.ask(session.manual ? 'ask' : 'accept');
    if (answer === 'accept') this.accept();
    else if (answer !== 'ask') this.reject(answer === 'busy' ? 'busy' : 'reject', 'left');
    else {
      this.send({ kind: 'private-ringing', ...this.parties });
      this.deadline.start(device.timing.TFP2);
    }
  }

  receive(message: PrivateMessage, from: string): void {
    if (from !== this.address && this.address !== this.device.settings.groupAddress) return;
    const { state } = this;
    if (message.kind === 'private-release') {
      this.send({ kind: 'private-release-ack', ...partiesOf(message) });
      if (state !== 'P1') this.finish('released');
    } else if (state === 'P2') this.whileCalling(message, from);
    else if (state === 'P4') this.whileActive(message);
    else if (state === 'P3' && message.kind === 'private-release-ack') this.enter('P1');
    else if (state === 'P5') this.whileAnswering(message);
  }

  close(): void {
    this.session.leave();
    this.enter('P0');
  }

  private whileAnswering(message: PrivateMessage): void {
    if (message.kind === 'private-accept-ack') return this.activate();
    if (message.kind !== 'private-setup') return;
    if (!this.ownSdp) this.send({ kind: 'private-ringing', ...this.parties });
    // The caller is in the call already, and takes our next ACCEPT to answer its upgrade.
    else if (message.privateType === 'emergency') this.session.type = 'emergency';
  }

  private whileCalling(message: PrivateMessage, from: string): void {
    const { device, session } = this;
    if (message.kind === 'private-reject') {
      this.refusal = END_REASONS[message.reason];
      this.ringingAt.delete(from);
      const mayYetBeTaken = this.repeats.running || this.ringingAt.size > 0;
      if (from === this.address || !mayYetBeTaken) this.finish(this.refusal);
    } else if (message.kind === 'private-ringing' && session.phase === 'starting') {
      if (this.ringingAt.size < PEER_LIMIT) this.ringingAt.add(from);
      this.repeats.stop();
      if (!this.deadline.running) this.deadline.start(device.timing.TFP2);
      device.events.notify(() => device.user.onRinging?.(session));
    } else if (message.kind === 'private-accept') {
      this.address = from;
      const answer = this.readPeerMedia(message.sdp, message.callee);
      if (!answer) return this.release('media-failure');
      session.describe(answer);
      this.settledAtMs = device.context.host.nowMs() + device.timing.TFP4 * device.timing.CFP4;
      this.queueing &&= answer.queueing;
      this.send({ kind: 'private-accept-ack', ...this.parties });
      this.activate();
    }
  }

  private whileActive(message: PrivateMessage): void {
    const parties = partiesOf(message);
    const isRefusal = message.kind === 'private-reject' && this.awaited === 'private-accept';
    if (message.kind === this.awaited || isRefusal) {
      const mayBeRepeat =
        message.kind === 'private-accept' && this.device.context.host.nowMs() < this.settledAtMs;
      if (!mayBeRepeat) this.repeats.stop();
      this.awaited = undefined;
    }
    if (isRefusal) {
      this.applyType('normal', message.callee);
    } else if (message.kind === 'private-accept') {
      this.send({ kind: 'private-accept-ack', ...parties });
    } else if (message.kind === 'private-cancel') {
      this.applyType('normal', message.caller);
      this.send({ kind: 'private-cancel-ack', ...parties });
    } else if (message.kind === 'private-setup' && message.privateType === 'emergency') {
      const { TFP4, CFP4 } = this.device.timing;
      this.applyType('emergency', message.caller);
      const accept = { kind: 'private-accept', ...parties, sdp: this.ownSdp } as const;
      this.retransmit(accept, TFP4, CFP4, 'private-accept-ack');
    }
  }

  private changeType(type: CallType): void {
    const { TFP1, CFP1, TFP6, CFP6 } = this.device.timing;
    if (type === 'imminent-peril') return;
    this.applyType(type, this.fromUs.caller);
    if (type === 'normal') {
      this.retransmit({ kind: 'private-cancel', ...this.fromUs }, TFP6, CFP6, 'private-cancel-ack');
    } else {
      const fields = { mode: 'automatic', privateType: type, sdp: this.ownSdp } as const;
      this.retransmit(
        { kind: 'private-setup', ...this.fromUs, ...fields },
        TFP1,
        CFP1,
        'private-accept',
      );
    }
  }

  private retransmit(
    message: PrivateMessage,
    intervalMs: number,
    limit: number,
    awaited: PrivateMessage['kind'],
  ): void {
    this.awaited = awaited;
    const send = (): void => this.send(message);
    this.repeats.start(intervalMs, limit, send, () => this.awaited && this.finish('failed'));
  }

  private applyType(type: CallType, changedBy: string): void {
    this.enterType(type === 'emergency' ? 'Q2' : 'Q1');
    this.session.changeType(type, changedBy);
    if (type === 'emergency') this.tfp8.start(this.device.timing.TFP8);
    else this.tfp8.stop();
  }

  /** The peer's SDP, cut down to the first codec that we have. */
  private readPeerMedia(sdp: string, originator: string): Description | undefined {
    const { device } = this;
    const description = readDescription(sdp);
    // A stranger must not aim our audio at a third machine.
    if (description?.address !== this.address) {
      device.context.counters.add('mcptt_unusable_sdp');
      return undefined;
    }
    const codec = description.codecs.find((each) => device.user.supports(each));
    if (!codec) {
      device.noteUnsupported({ kind: 'private', originator, codec: description.codecs[0]! });
    }
    return codec && { ...description, codecs: [codec] };
  }

  private prepareMedia(fields: Pick<Description, 'codecs' | 'queueing'>, floor: boolean): boolean {
    const ports = this.session.openPorts();
    if (!ports) return false;
    const address = this.device.link.address!;
    const own = { ...fields, ...ports, address, floorPort: floor ? ports.floorPort : 0 };
    this.queueing = fields.queueing;
    this.ownSdp = writeDescription(own, address, this.parties.id);
    return true;
  }

  private accept(): void {
    if (this.ownSdp) return;
    const { timing, queueLimit } = this.device;
    const { codecs, queueing, floorPort } = this.offer!;
    if (!this.prepareMedia({ codecs, queueing: queueing && queueLimit > 0 }, floorPort !== 0)) {
      return this.reject('media-failure', 'media-failure');
    }
    this.deadline.stop();
    const accept = { kind: 'private-accept', ...this.parties, sdp: this.ownSdp } as const;
    this.retransmit(accept, timing.TFP4, timing.CFP4, 'private-accept-ack');
  }

  private activate(): void {
    if (!this.ownSdp) return;
    this.enter('P4');
    this.applyType(this.session.type, this.parties.caller);
    this.session.activate(this.queueing, this.fromUs.callee);
  }

  private leave(): void {
    if (this.state === 'P5' && !this.ownSdp) this.reject('reject', 'left');
    else this.release('left');
  }

  private release(reason: EndReason): void {
    const { TFP3, CFP3 } = this.device.timing;
    this.session.end(reason);
    this.enter('P3');
    const send = (): void => this.send({ kind: 'private-release', ...this.parties });
    this.repeats.start(TFP3, CFP3, send, () => this.enter('P1'));
  }

  private reject(reason: RejectReason, ours: EndReason): void {
    this.send({ kind: 'private-reject', ...this.parties, reason });
    this.finish(ours);
  }

  private finish(reason: EndReason): void {
    this.session.end(reason);
    this.enter('P1');
  }

  private onDeadline(): void {
    if (this.state === 'P1') this.enter('P0');
    else if (this.state === 'P5') this.reject('failed', 'no-answer');
    else this.finish(this.state === 'P4' ? 'expired' : 'no-answer');
  }

  private enter(state: PrivateState): void {
    this.device.traceState('PrivateCall', this.state, state);
    this.state = state;
    this.awaited = undefined;
    this.enterType('Q0');
    for (const timer of [this.repeats, this.deadline, this.tfp8]) timer.stop();
    if (state === 'P4') this.deadline.start(this.device.timing.TFP5);
    if (state === 'P1') this.deadline.start(this.device.timing.TFP7);
    if (state === 'P0') this.onGone();
  }

  private enterType(state: PrivateCall['typeState']): void {
    this.device.traceState('PrivateCallType', this.typeState, state);
    this.typeState = state;
  }

  private send(message: PrivateMessage): void {
    this.device.send(message, this.address);
  }
}
