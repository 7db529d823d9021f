/** One participant in off-network floor control (TS 24.380 section 7.2.3). The talker arbitrates. */
import type { Host, Timer } from '../../host/host.ts';
import type {
  Call,
  CallType,
  Claim,
  Floor,
  FloorNotice,
  FloorState,
  Talker,
} from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { QUEUE_LIMIT } from '../limits.ts';
import { cappedType, compareClaims } from '../priority.ts';
import { RetransmitTimer } from '../retransmit-timer.ts';
import { DENY_CAUSE, NOT_QUEUED, type FloorMessage } from '../wire/floor-message.ts';
import { isIdentity } from '../wire/octets.ts';
import { ArbitratorTracker } from './arbitrator-tracker.ts';
import { OwnClaim } from './claim.ts';
import { FloorMessageWriter } from './message-writer.ts';
import { FloorQueue } from './queue.ts';
import { RivalArbitrators } from './rival-arbitrators.ts';

export class FloorParticipant implements Floor {
  state: FloorState = 'start-stop';
  queuePosition: number | undefined;
  readonly arbitrators: ArbitratorTracker;
  readonly own: OwnClaim;

  /** What our last Request said. */
  private asked: Claim | undefined;
  /** True until the first packet of a turn has gone. */
  private isNewTurn = false;
  /** False while the call is not active. After T230 it is true even in start-stop. */
  private running = false;
  private notice: FloorNotice | undefined;
  /** The Granted that names us while we are queued. */
  private offer: FloorMessage | undefined;
  /** In pending-granted: whether the grantee had been waiting in our queue. */
  private isOffering = false;

  private readonly host: Host;
  private readonly requestQueue: FloorQueue;
  private readonly rivals: RivalArbitrators;
  private readonly writer: FloorMessageWriter;
  /** T201, T204 or T205: each belongs to one state. */
  private readonly repeater: RetransmitTimer;
  /** T206, T207, T230 or T233: likewise. */
  private readonly deadline: Timer;
  private onDeadline = (): void => {};
  private readonly t203: Timer;

  constructor(
    private readonly device: DeviceContext,
    private readonly call: Call,
    readonly ssrc: number,
    transmit: (message: FloorMessage) => void,
  ) {
    this.host = device.context.host;
    this.arbitrators = new ArbitratorTracker(device, call);
    this.rivals = new RivalArbitrators(device, call);
    this.writer = new FloorMessageWriter(device, call, ssrc, transmit);
    this.requestQueue = new FloorQueue(this.writer);
    this.own = new OwnClaim(call, device.settings.maxType);
    this.repeater = new RetransmitTimer(device.events);
    this.deadline = this.host.timer(() => this.step(this.onDeadline));
    this.t203 = this.host.timer(() => this.step(() => this.onMediaEnded()));
  }

  get claim(): Claim | undefined {
    return this.own.ranked(this.state === 'has-permission');
  }

  get holder(): Talker | undefined {
    return this.state === 'has-permission'
      ? { ...this.claim!, ssrc: this.ssrc }
      : this.arbitrators.holder;
  }

  get queue(): readonly Talker[] {
    return this.requestQueue.waiting;
  }

  // The call's side.

  /** Also after a merge. A claim that we have is carried over. */
  start(isOriginator: boolean, queueing: boolean): void {
    this.step(() => {
      const claim = this.own.wanted;
      this.running = true;
      this.writer.queueing = queueing;
      if (claim && isOriginator) {
        this.enterHasPermission();
        return this.writer.granted(this.holder!, []);
      }
      this.enterSilence();
      if (!isOriginator && this.call.kind !== 'group') this.enterNoPermission();
      if (claim) this.requestFloor(claim, false);
    });
  }

  onCallTypeChanged(before: CallType): void {
    const { maxType } = this.device.settings;
    const [from, to] = [cappedType(before, maxType), cappedType(this.call.type, maxType)];
    this.own.fallWithCall();
    this.step(() => this.requestQueue.retype(from, to));
  }

  stop(): void {
    if (this.running && this.claim) this.releaseFloor();
    this.running = false;
    this.own.wanted = undefined;
    this.arbitrators.follow(undefined);
    this.enter('start-stop');
  }

  /** Call before each packet, in has-permission. True for the first of a turn. Hot. */
  noteSending(): boolean {
    if (!this.isNewTurn) return false;
    this.isNewTurn = false;
    this.setDeadline(this.device.timing.T206, () => {
      this.notice = 'warned';
      this.setDeadline(this.device.timing.T207, () => this.releaseFloor('talk-limit'));
    });
    return true;
  }

  /** True if the packet is the holder's, and should be played. Hot. */
  receiveMedia(ssrc: number): boolean {
    const { arbitrators } = this;
    if (
      this.state === 'no-permission' &&
      ssrc === arbitrators.current?.ssrc &&
      !arbitrators.candidate
    ) {
      arbitrators.heardAtMs = this.host.nowMs();
      this.t203.start(this.device.timing.T203);
      return true;
    }
    if (!this.running || ssrc === this.ssrc || arbitrators.isStraggler(ssrc)) return false;
    this.step(() => this.onMedia(ssrc));
    return ssrc === arbitrators.current?.ssrc && !arbitrators.candidate;
  }

  receive(message: FloorMessage): void {
    if (!this.running || message.ssrc === this.ssrc) return;
    this.step(() => {
      switch (message.kind) {
        case 'request':
          return this.onRequest(message);
        case 'granted':
          return this.onGranted(message);
        case 'taken':
          return this.onNewHolder(message.ssrc, this.arbitrators.learn(message.ssrc, message));
        case 'deny':
          return this.onDeny(message);
        case 'release':
          return this.onRelease(message.ssrc);
        case 'queue-position-request':
          if (this.state !== 'has-permission') return;
          return this.requestQueue.tellPosition(this.claim!, message.ssrc, message.user!);
        case 'queue-position-info':
          return this.onPosition(message);
      }
    });
  }

  // The user's side.

  request(claim: Claim): void {
    this.step(() => this.requestFloor(claim, false));
  }

  take(claim: Claim): void {
    this.step(() => this.requestFloor(claim, true));
  }

  accept(): void {
    this.step(() => this.offer && this.acceptGrant(this.offer));
  }

  release(): void {
    this.step(() => this.releaseFloor());
  }

  yieldToRival(): void {
    const rival = this.rivals.latest;
    if (!rival) return;
    this.step(() => {
      for (const waiter of this.queue) this.writer.deny(waiter, DENY_CAUSE.floorTaken);
      // Frees those who locked on to us, so that they hear the rival too.
      this.writer.release(this.claim!);
      this.arbitrators.follow(rival);
      this.enterNoPermission();
    });
  }

  askQueuePosition(): void {
    if (this.state !== 'queued' || this.offer) return;
    const { T204, C204 } = this.device.timing;
    const giveUp = (): void => this.step(() => this.enterSilence('lapsed'));
    this.repeater.start(T204, C204, () => this.writer.askPosition(this.claim!), giveUp);
  }

  private requestFloor(claim: Claim, atOnce: boolean): void {
    const { call, state } = this;
    if (call.phase === 'ended') return;
    if (!isIdentity(claim.user) || (call.kind === 'broadcast' && !call.outgoing)) {
      this.notice = 'denied';
      return;
    }
    const last = this.claim && this.asked;
    this.own.make(claim);
    if (!this.running) return;
    if (this.offer) return this.acceptGrant(this.offer);
    const isIdle = !this.arbitrators.holder && state !== 'queued' && state !== 'pending-granted';
    if (state === 'has-permission' || (atOnce && isIdle)) return this.takeFloor();
    const isRepeat = last?.user === claim.user && compareClaims(last, this.claim!) === 0;
    if (!isRepeat) this.enterPendingRequest();
  }

  private releaseFloor(notice?: FloorNotice): void {
    const { claim, state } = this;
    if (!claim || !this.running) {
      this.own.wanted = undefined;
    } else if (state === 'has-permission' || this.offer) {
      if (this.offer) this.adoptQueue(this.offer);
      this.passOn(claim, notice);
    } else {
      this.writer.release(claim);
      if (state === 'queued') this.enterNoPermission();
      else this.enterSilence();
    }
  }

  // What the others say.

  private onRequest(message: FloorMessage): void {
    const request = this.arbitrators.learn(message.ssrc, { priority: 0, ...message });
    const isOursToJudge = (): boolean =>
      this.running && !this.arbitrators.holder && this.state !== 'pending-granted';
    const judged = isOursToJudge() ? this.device.user.judge?.(this.call, request) : undefined;
    const decision = (isOursToJudge() && judged) || 'standard';
    const { state, claim, call } = this;

    if (call.kind === 'broadcast') {
      if (call.outgoing) this.writer.deny(request, DENY_CAUSE.floorTaken);
    } else if (decision === 'grant') {
      this.grant(request, claim && 'pre-empted');
    } else if (state === 'has-permission' && decision !== 'deny') {
      if (decision === 'standard' && compareClaims(request, claim!) > 0) {
        this.grant(request, 'pre-empted');
      } else {
        this.requestQueue.answer(claim!, request, message.indicator ?? 0, this.device.queueLimit);
      }
    } else if (decision !== 'standard') {
      this.writer.deny(request, DENY_CAUSE.floorTaken);
    } else if (state === 'pending-granted') {
      if (!this.arbitrators.isArbitrator(request.ssrc)) {
        this.writer.deny(request, DENY_CAUSE.floorTaken);
      }
    } else if (state === 'pending-request') {
      const lead = compareClaims(request, claim!) || (request.ssrc >>> 0) - (this.ssrc >>> 0);
      if (lead > 0) this.repeater.startOver();
    } else if (call.kind === 'private' && isOursToJudge() && state !== 'no-permission') {
      this.grant(request);
    }
  }

  private onGranted(message: FloorMessage): void {
    const { ssrc: sender, partySsrc, user } = message;
    const namesUs = partySsrc ? partySsrc === this.ssrc : user === this.claim?.user;
    if (!namesUs) {
      return this.onNewHolder(sender, this.arbitrators.learn(partySsrc || sender, message));
    }
    if (!this.arbitrators.heeds(sender)) return;
    if (this.state === 'pending-request') return this.acceptGrant(message);
    if (this.state !== 'queued' || this.offer) return;
    this.enter('queued');
    this.t203.stop();
    this.offer = message;
    this.notice = 'offered';
    this.setDeadline(this.device.timing.T233, () => this.enterSilence('lapsed'));
  }

  /** `sender` has taken the floor, or granted it to `holder`. */
  private onNewHolder(sender: number, holder: Talker): void {
    const { arbitrators, state } = this;
    if (state === 'has-permission') {
      return holder.ssrc === sender ? this.rivals.note(holder) : this.rivals.noteGrantee(holder);
    }
    if (!arbitrators.heeds(sender)) return;
    if (holder.ssrc === sender) arbitrators.follow(holder);
    // A repeat of the Granted that the holder has already acted on changes nothing.
    else if (holder.ssrc !== arbitrators.current?.ssrc) {
      arbitrators.follow(arbitrators.recall(sender), holder);
    }
    if (state === 'pending-request') this.repeater.startOver();
    this.keepListening();
  }

  private onMedia(ssrc: number): void {
    const { arbitrators, state } = this;
    if (state === 'has-permission') return this.rivals.note(arbitrators.recall(ssrc));
    if (!arbitrators.heeds(ssrc)) return;
    const { current, candidate } = arbitrators;
    if (ssrc === candidate?.ssrc && current) arbitrators.noteLeaver(current.ssrc);
    else if (candidate && ssrc === current?.ssrc && arbitrators.isFresh()) return;
    arbitrators.follow(
      ssrc === arbitrators.holder?.ssrc ? arbitrators.holder : arbitrators.recall(ssrc),
    );
    if (state === 'pending-request') this.repeater.resetCount();
    this.keepListening();
  }

  private onDeny({ ssrc, user }: FloorMessage): void {
    const isWaiting = this.state === 'pending-request' || this.state === 'queued';
    if (isWaiting && user === this.claim!.user && this.arbitrators.heeds(ssrc)) {
      this.enterNoPermission('denied');
    }
  }

  private onPosition({ ssrc, queue }: FloorMessage): void {
    const { user, position } = queue![0]!;
    const isWaiting = this.state === 'pending-request' || (this.state === 'queued' && !this.offer);
    if (!isWaiting || user !== this.claim!.user || !this.arbitrators.heeds(ssrc)) return;
    if (position === NOT_QUEUED) return this.enterPendingRequest();
    if (!this.arbitrators.isArbitrator(ssrc)) {
      this.arbitrators.follow(this.arbitrators.recall(ssrc));
    }
    this.enter('queued');
    this.t203.start(this.device.timing.T203);
    this.queuePosition = position < NOT_QUEUED ? position : undefined;
    this.notice = 'queued';
  }

  private onRelease(ssrc: number): void {
    const { arbitrators, state } = this;
    this.requestQueue.remove(ssrc);
    if (this.rivals.noteRelease(ssrc)) arbitrators.noteLeaver(ssrc);
    if (!arbitrators.isArbitrator(ssrc) || this.offer) return;
    // An offer runs its course even if it crosses a withdrawal, as in the ns-3 model.
    if (state === 'pending-granted' && this.isOffering) return;
    arbitrators.noteLeaver(ssrc);
    if (state !== 'pending-granted') this.onMediaEnded();
    else if (this.queue[0]) this.grant(this.queue[0]);
    else this.enterSilence();
  }

  private onMediaEnded(): void {
    this.arbitrators.follow(undefined);
    if (this.state === 'queued') this.enterPendingRequest();
    else if (this.state === 'no-permission') this.enterSilence();
  }

  // Transitions.

  private enter(state: FloorState): void {
    this.device.traceState('Floor', this.state, state);
    this.state = state;
    this.repeater.stop();
    this.deadline.stop();
    this.offer = this.queuePosition = undefined;
    if (state !== 'pending-request' && state !== 'queued') this.t203.stop();
    if (state !== 'has-permission' && state !== 'pending-granted') this.requestQueue.clear();
    if (state !== 'has-permission') this.rivals.clear();
  }

  private endClaim(notice: FloorNotice | undefined): void {
    this.own.wanted = undefined;
    this.notice = notice;
  }

  private enterSilence(notice?: FloorNotice): void {
    this.endClaim(notice);
    this.arbitrators.follow(undefined);
    this.enter('silence');
    this.setDeadline(this.device.timing.T230, () => this.enter('start-stop'));
  }

  private enterNoPermission(notice?: FloorNotice): void {
    this.endClaim(notice);
    this.enter('no-permission');
    this.t203.start(this.device.timing.T203);
  }

  /** Another holds the floor. A request of ours stands, unless its offer has passed us by. */
  private keepListening(): void {
    if (!this.claim) this.enterNoPermission();
    else if (!this.offer) this.t203.start(this.device.timing.T203);
    else if (this.arbitrators.holder?.ssrc !== this.offer.ssrc) this.enterNoPermission('lapsed');
  }

  private enterPendingRequest(): void {
    const { T201, C201 } = this.device.timing;
    this.enter('pending-request');
    const send = (): void => this.writer.request((this.asked = this.claim!));
    this.repeater.start(T201, C201, send, () => this.step(() => this.takeFloor()));
  }

  private takeFloor(): void {
    this.enterHasPermission();
    this.writer.taken(this.claim!);
  }

  private acceptGrant(granted: FloorMessage): void {
    this.arbitrators.noteLeaver(granted.ssrc);
    this.enterHasPermission();
    this.adoptQueue(granted);
  }

  private adoptQueue({ queue = [] }: FloorMessage): void {
    for (const entry of queue) {
      if (entry.ssrc !== this.ssrc) {
        this.requestQueue.add(this.arbitrators.learn(entry.ssrc, entry), QUEUE_LIMIT);
      }
    }
  }

  private enterHasPermission(): void {
    this.enter('has-permission');
    this.arbitrators.follow(undefined);
    this.own.riseWithCall();
    this.isNewTurn = true;
    this.notice = 'granted';
  }

  /** To the head of the queue, or else to nobody. */
  private passOn(ours: Claim, notice?: FloorNotice): void {
    const next = this.queue[0];
    if (next) return this.grant(next, notice);
    this.writer.release(ours);
    this.enterSilence(notice);
  }

  private grant(grantee: Talker, notice?: FloorNotice): void {
    const { T205, C205, T233 } = this.device.timing;
    const ours = this.claim ?? {
      user: this.device.settings.user,
      priority: 0,
      type: this.call.type,
    };
    this.endClaim(notice);
    this.isOffering = this.queue.includes(grantee);
    this.requestQueue.remove(grantee.ssrc);
    this.enter('pending-granted');
    this.arbitrators.follow(undefined, grantee);
    const onUnanswered = (): void => {
      if (this.queue.length === 0) this.enterSilence();
      else this.setDeadline(T233, () => this.passOn(ours));
    };
    const send = (): void => this.writer.granted(grantee, this.requestQueue.entries());
    this.repeater.start(T205, C205, send, () => this.step(onUnanswered));
  }

  private setDeadline(delayMs: number, onDeadline: () => void): void {
    this.onDeadline = onDeadline;
    this.deadline.start(delayMs);
  }

  /** Runs one input, then tells the user once if anything has changed. */
  private step(input: () => void): void {
    const { events, user } = this.device;
    events.run(() => {
      const { state, holder, queue } = this;
      input();
      const { notice, holder: now } = this;
      this.notice = undefined;
      const isSame =
        now?.ssrc === holder?.ssrc && now?.user === holder?.user && now?.type === holder?.type;
      if (notice || state !== this.state || queue !== this.queue || !isSame) {
        events.notify(() => user.onFloor?.(this.call, notice));
      }
    });
  }
}
