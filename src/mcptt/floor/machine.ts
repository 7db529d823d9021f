/** One participant in off-network floor control (TS 24.380 section 7.2.3). The talker arbitrates. */
import type { Host, Timer } from '../../host/host.ts';
import type { Core } from '../core.ts';
import type {
  Call,
  CallType,
  Claim,
  Floor,
  FloorNotice,
  FloorState,
  Talker,
} from '../device-api.ts';
import { DENY_CAUSE, NOT_QUEUED, type FloorMessage } from '../wire/floor-message.ts';
import { OwnClaim } from './claim.ts';
import { FloorQueue } from './queue.ts';
import { FloorRivals } from './rivals.ts';
import { FloorView } from './view.ts';
import { FloorMessageWriter } from './message-writer.ts';
import { QUEUE_LIMIT } from '../limits.ts';
import { isIdentity } from '../wire/octets.ts';
import { cappedType, compareClaims } from '../ranks.ts';
import { Repeater } from '../steps.ts';

export class FloorMachine implements Floor {
  state: FloorState = 'start-stop';
  queuePosition: number | undefined;
  readonly view: FloorView;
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
  private readonly line: FloorQueue;
  private readonly rivals: FloorRivals;
  private readonly voice: FloorMessageWriter;
  /** T201, T204 or T205: each belongs to one state. */
  private readonly repeater: Repeater;
  /** T206, T207, T230 or T233: likewise. */
  private readonly deadline: Timer;
  private onDeadline = (): void => {};
  private readonly t203: Timer;

  constructor(
    private readonly core: Core,
    private readonly call: Call,
    readonly ssrc: number,
    transmit: (message: FloorMessage) => void,
  ) {
    this.host = core.context.host;
    this.view = new FloorView(core, call);
    this.rivals = new FloorRivals(core, call);
    this.voice = new FloorMessageWriter(core, call, ssrc, transmit);
    this.line = new FloorQueue(this.voice);
    this.own = new OwnClaim(call, core.settings.maxType);
    this.repeater = new Repeater(core.steps);
    this.deadline = this.host.timer(() => this.step(this.onDeadline));
    this.t203 = this.host.timer(() => this.step(() => this.onMediaEnded()));
  }

  get claim(): Claim | undefined {
    return this.own.ranked(this.state === 'has-permission');
  }

  get holder(): Talker | undefined {
    return this.state === 'has-permission' ? { ...this.claim!, ssrc: this.ssrc } : this.view.holder;
  }

  get queue(): readonly Talker[] {
    return this.line.waiting;
  }

  // The call's side.

  /** Also after a merge. A claim that we have is carried over. */
  start(isOriginator: boolean, queueing: boolean): void {
    this.step(() => {
      const claim = this.own.wanted;
      this.running = true;
      this.voice.queueing = queueing;
      if (claim && isOriginator) {
        this.hold();
        return this.voice.granted(this.holder!, []);
      }
      this.fallSilent();
      if (!isOriginator && this.call.kind !== 'group') this.listen();
      if (claim) this.press(claim, false);
    });
  }

  onCallTypeChanged(before: CallType): void {
    const { maxType } = this.core.settings;
    const [from, to] = [cappedType(before, maxType), cappedType(this.call.type, maxType)];
    this.own.fallWithCall();
    this.step(() => this.line.retype(from, to));
  }

  stop(): void {
    if (this.running && this.claim) this.letGo();
    this.running = false;
    this.own.wanted = undefined;
    this.view.follow(undefined);
    this.enter('start-stop');
  }

  /** Call before each packet, in has-permission. True for the first of a turn. Hot. */
  noteSending(): boolean {
    if (!this.isNewTurn) return false;
    this.isNewTurn = false;
    this.setDeadline(this.core.timing.T206, () => {
      this.notice = 'warned';
      this.setDeadline(this.core.timing.T207, () => this.letGo('talk-limit'));
    });
    return true;
  }

  /** True if the packet is the holder's, and should be played. Hot. */
  receiveMedia(ssrc: number): boolean {
    const { view } = this;
    if (this.state === 'no-permission' && ssrc === view.current?.ssrc && !view.candidate) {
      view.heardAtMs = this.host.nowMs();
      this.t203.start(this.core.timing.T203);
      return true;
    }
    if (!this.running || ssrc === this.ssrc || view.isStraggler(ssrc)) return false;
    this.step(() => this.onMedia(ssrc));
    return ssrc === view.current?.ssrc && !view.candidate;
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
          return this.onNewHolder(message.ssrc, this.view.learn(message.ssrc, message));
        case 'deny':
          return this.onDeny(message);
        case 'release':
          return this.onRelease(message.ssrc);
        case 'queue-position-request':
          if (this.state !== 'has-permission') return;
          return this.line.tellPosition(this.claim!, message.ssrc, message.user!);
        case 'queue-position-info':
          return this.onPosition(message);
      }
    });
  }

  // The user's side.

  request(claim: Claim): void {
    this.step(() => this.press(claim, false));
  }

  take(claim: Claim): void {
    this.step(() => this.press(claim, true));
  }

  accept(): void {
    this.step(() => this.offer && this.holdGranted(this.offer));
  }

  release(): void {
    this.step(() => this.letGo());
  }

  yieldToRival(): void {
    const rival = this.rivals.latest;
    if (!rival) return;
    this.step(() => {
      for (const waiter of this.queue) this.voice.deny(waiter, DENY_CAUSE.floorTaken);
      // Frees those who locked on to us, so that they hear the rival too.
      this.voice.release(this.claim!);
      this.view.follow(rival);
      this.listen();
    });
  }

  askQueuePosition(): void {
    if (this.state !== 'queued' || this.offer) return;
    const { T204, C204 } = this.core.timing;
    const giveUp = (): void => this.step(() => this.fallSilent('lapsed'));
    this.repeater.start(T204, C204, () => this.voice.askPosition(this.claim!), giveUp);
  }

  private press(claim: Claim, atOnce: boolean): void {
    const { call, state } = this;
    if (call.phase === 'ended') return;
    if (!isIdentity(claim.user) || (call.kind === 'broadcast' && !call.outgoing)) {
      this.notice = 'denied';
      return;
    }
    const last = this.claim && this.asked;
    this.own.make(claim);
    if (!this.running) return;
    if (this.offer) return this.holdGranted(this.offer);
    const isIdle = !this.view.holder && state !== 'queued' && state !== 'pending-granted';
    if (state === 'has-permission' || (atOnce && isIdle)) return this.seize();
    const isRepeat = last?.user === claim.user && compareClaims(last, this.claim!) === 0;
    if (!isRepeat) this.ask();
  }

  private letGo(notice?: FloorNotice): void {
    const { claim, state } = this;
    if (!claim || !this.running) {
      this.own.wanted = undefined;
    } else if (state === 'has-permission' || this.offer) {
      if (this.offer) this.adoptQueue(this.offer);
      this.passOn(claim, notice);
    } else {
      this.voice.release(claim);
      if (state === 'queued') this.listen();
      else this.fallSilent();
    }
  }

  // What the others say.

  private onRequest(message: FloorMessage): void {
    const request = this.view.learn(message.ssrc, { priority: 0, ...message });
    const isOursToJudge = (): boolean =>
      this.running && !this.view.holder && this.state !== 'pending-granted';
    const judged = isOursToJudge() ? this.core.user.judge?.(this.call, request) : undefined;
    const verdict = (isOursToJudge() && judged) || 'standard';
    const { state, claim, call } = this;

    if (call.kind === 'broadcast') {
      if (call.outgoing) this.voice.deny(request, DENY_CAUSE.floorTaken);
    } else if (verdict === 'grant') {
      this.grant(request, claim && 'pre-empted');
    } else if (state === 'has-permission' && verdict !== 'deny') {
      if (verdict === 'standard' && compareClaims(request, claim!) > 0) {
        this.grant(request, 'pre-empted');
      } else this.line.answer(claim!, request, message.indicator ?? 0, this.core.queueLimit);
    } else if (verdict !== 'standard') {
      this.voice.deny(request, DENY_CAUSE.floorTaken);
    } else if (state === 'pending-granted') {
      if (!this.view.isArbitrator(request.ssrc)) this.voice.deny(request, DENY_CAUSE.floorTaken);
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
    if (!namesUs) return this.onNewHolder(sender, this.view.learn(partySsrc || sender, message));
    if (!this.view.heeds(sender)) return;
    if (this.state === 'pending-request') return this.holdGranted(message);
    if (this.state !== 'queued' || this.offer) return;
    this.enter('queued');
    this.t203.stop();
    this.offer = message;
    this.notice = 'offered';
    this.setDeadline(this.core.timing.T233, () => this.fallSilent('lapsed'));
  }

  /** `sender` has taken the floor, or granted it to `holder`. */
  private onNewHolder(sender: number, holder: Talker): void {
    const { view, state } = this;
    if (state === 'has-permission') {
      return holder.ssrc === sender ? this.rivals.note(holder) : this.rivals.noteGrantee(holder);
    }
    if (!view.heeds(sender)) return;
    if (holder.ssrc === sender) view.follow(holder);
    // A repeat of the Granted that the holder has already acted on is no news.
    else if (holder.ssrc !== view.current?.ssrc) view.follow(view.recall(sender), holder);
    if (state === 'pending-request') this.repeater.startOver();
    this.keepListening();
  }

  private onMedia(ssrc: number): void {
    const { view, state } = this;
    if (state === 'has-permission') return this.rivals.note(view.recall(ssrc));
    if (!view.heeds(ssrc)) return;
    const { current, candidate } = view;
    if (ssrc === candidate?.ssrc && current) view.noteLeaver(current.ssrc);
    else if (candidate && ssrc === current?.ssrc && view.isFresh()) return;
    view.follow(ssrc === view.holder?.ssrc ? view.holder : view.recall(ssrc));
    if (state === 'pending-request') this.repeater.resetCount();
    this.keepListening();
  }

  private onDeny({ ssrc, user }: FloorMessage): void {
    const isWaiting = this.state === 'pending-request' || this.state === 'queued';
    if (isWaiting && user === this.claim!.user && this.view.heeds(ssrc)) this.listen('denied');
  }

  private onPosition({ ssrc, queue }: FloorMessage): void {
    const { user, position } = queue![0]!;
    const isWaiting = this.state === 'pending-request' || (this.state === 'queued' && !this.offer);
    if (!isWaiting || user !== this.claim!.user || !this.view.heeds(ssrc)) return;
    if (position === NOT_QUEUED) return this.ask();
    if (!this.view.isArbitrator(ssrc)) this.view.follow(this.view.recall(ssrc));
    this.enter('queued');
    this.t203.start(this.core.timing.T203);
    this.queuePosition = position < NOT_QUEUED ? position : undefined;
    this.notice = 'queued';
  }

  private onRelease(ssrc: number): void {
    const { view, state } = this;
    this.line.remove(ssrc);
    if (this.rivals.noteRelease(ssrc)) view.noteLeaver(ssrc);
    if (!view.isArbitrator(ssrc) || this.offer) return;
    // An offer runs its course even if it crosses a withdrawal, as in the ns-3 model.
    if (state === 'pending-granted' && this.isOffering) return;
    view.noteLeaver(ssrc);
    if (state !== 'pending-granted') this.onMediaEnded();
    else if (this.queue[0]) this.grant(this.queue[0]);
    else this.fallSilent();
  }

  private onMediaEnded(): void {
    this.view.follow(undefined);
    if (this.state === 'queued') this.ask();
    else if (this.state === 'no-permission') this.fallSilent();
  }

  // Ways into each state.

  private enter(state: FloorState): void {
    this.core.traceState('Floor', this.state, state);
    this.state = state;
    this.repeater.stop();
    this.deadline.stop();
    this.offer = this.queuePosition = undefined;
    if (state !== 'pending-request' && state !== 'queued') this.t203.stop();
    if (state !== 'has-permission' && state !== 'pending-granted') this.line.clear();
    if (state !== 'has-permission') this.rivals.clear();
  }

  private endClaim(notice: FloorNotice | undefined): void {
    this.own.wanted = undefined;
    this.notice = notice;
  }

  private fallSilent(notice?: FloorNotice): void {
    this.endClaim(notice);
    this.view.follow(undefined);
    this.enter('silence');
    this.setDeadline(this.core.timing.T230, () => this.enter('start-stop'));
  }

  private listen(notice?: FloorNotice): void {
    this.endClaim(notice);
    this.enter('no-permission');
    this.t203.start(this.core.timing.T203);
  }

  /** Another holds the floor. A request of ours stands, unless its offer has passed us by. */
  private keepListening(): void {
    if (!this.claim) this.listen();
    else if (!this.offer) this.t203.start(this.core.timing.T203);
    else if (this.view.holder?.ssrc !== this.offer.ssrc) this.listen('lapsed');
  }

  private ask(): void {
    const { T201, C201 } = this.core.timing;
    this.enter('pending-request');
    const send = (): void => this.voice.request((this.asked = this.claim!));
    this.repeater.start(T201, C201, send, () => this.step(() => this.seize()));
  }

  private seize(): void {
    this.hold();
    this.voice.taken(this.claim!);
  }

  private holdGranted(granted: FloorMessage): void {
    this.view.noteLeaver(granted.ssrc);
    this.hold();
    this.adoptQueue(granted);
  }

  private adoptQueue({ queue = [] }: FloorMessage): void {
    for (const entry of queue) {
      if (entry.ssrc !== this.ssrc) this.line.add(this.view.learn(entry.ssrc, entry), QUEUE_LIMIT);
    }
  }

  private hold(): void {
    this.enter('has-permission');
    this.view.follow(undefined);
    this.own.riseWithCall();
    this.isNewTurn = true;
    this.notice = 'granted';
  }

  /** To the head of the queue, or else to nobody. */
  private passOn(ours: Claim, notice?: FloorNotice): void {
    const next = this.queue[0];
    if (next) return this.grant(next, notice);
    this.voice.release(ours);
    this.fallSilent(notice);
  }

  private grant(grantee: Talker, notice?: FloorNotice): void {
    const { T205, C205, T233 } = this.core.timing;
    const ours = this.claim ?? { user: this.core.settings.user, priority: 0, type: this.call.type };
    this.endClaim(notice);
    this.isOffering = this.queue.includes(grantee);
    this.line.remove(grantee.ssrc);
    this.enter('pending-granted');
    this.view.follow(undefined, grantee);
    const onUnanswered = (): void => {
      if (this.queue.length === 0) this.fallSilent();
      else this.setDeadline(T233, () => this.passOn(ours));
    };
    const send = (): void => this.voice.granted(grantee, this.line.entries());
    this.repeater.start(T205, C205, send, () => this.step(onUnanswered));
  }

  private setDeadline(delayMs: number, onDeadline: () => void): void {
    this.onDeadline = onDeadline;
    this.deadline.start(delayMs);
  }

  /** Runs one input, then tells the user once if anything has changed. */
  private step(input: () => void): void {
    const { steps, user } = this.core;
    steps.run(() => {
      const { state, holder, queue } = this;
      input();
      const { notice, holder: now } = this;
      this.notice = undefined;
      const isSame =
        now?.ssrc === holder?.ssrc && now?.user === holder?.user && now?.type === holder?.type;
      if (notice || state !== this.state || queue !== this.queue || !isSame) {
        steps.tell(() => user.onFloor?.(this.call, notice));
      }
    });
  }
}
