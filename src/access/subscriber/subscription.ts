/** One terminal's subscription: where its requests, our NOTIFYs and its media meet the talk room. */
import type { Timer } from '../../host/host.ts';
import type { VoiceFrame } from '../../mesh/voice/frame.ts';
import { contactOf, requestInDialog } from '../../sip/dialog.ts';
import type { Header, Reply, SipResponse } from '../../sip/message.ts';
import { keepSeenPorts, SDP_TYPE } from '../../sip/sdp.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { ClientTransaction, Outcome } from '../../sip/transactions.ts';
import type {
  FloorEvent,
  GroupEvent,
  Participant,
  ParticipantEvents,
  Profile,
  Speaker,
} from '../../talk/api.ts';
import type { CallStatus } from '../../talk/floor/priority.ts';
import { dialogAlias, mediaAlias } from '../roaming/aliases.ts';
import { Reachability } from '../roaming/reachability.ts';
import { flowTo, ownContact } from '../ua/flows.ts';
import { SEQUENCE_STEP } from '../ua/leg-state.ts';
import { MediaReceiver } from '../ua/media-receiver.ts';
import { MediaSession } from '../ua/media-session.ts';
import type { AccessContext } from '../ua/method-handler.ts';
import type { PortSet } from '../ua/ports.ts';
import { ALLOW_EVENTS, eventHeader, notifyHeaders } from './event-package.ts';
import type { NotifyState, SubscribeRequest } from './event-package.ts';
import { Listening } from './listening.ts';
import { renegotiateMedia, type NegotiatedMedia } from './negotiated-media.ts';
import { Notifier } from './notifier.ts';
import { encodeSubscription, type SubscriptionState } from './subscription-state.ts';
import type { SubscriptionTable } from './subscription-table.ts';
import { Talking, TRY_AGAIN } from './talking.ts';

/** RFC 6665 section 4.2.2, less 480, which in this package only refuses a turn. */
const FATAL_STATUSES = [404, 405, 410, 416, 481, 482, 483, 484, 485, 489, 501, 604];
/** By then a turn in progress has reached this router, so no false `idle` is told. */
const SETTLING_MS = 500;
/** An old copy may have missed a refresh, which the terminal then gets the time to repeat. */
const ARRIVAL_GRACE_MS = 2000;

type Phase = 'none' | 'active' | 'moved' | 'ended';

export class Subscription implements ParticipantEvents {
  readonly reachability: Reachability;
  readonly talking: Talking;
  media: MediaSession;
  /** Set by `begin`, because the talk room wants the Terminal first. */
  participant!: Participant;
  receiver!: MediaReceiver;

  private phase: Phase = 'none';
  /** It has long ignored pings, so it must answer the next NOTIFY. */
  private isSuspect = false;
  /** It has answered the last NOTIFY. */
  private isInformed = false;
  private readonly listening: Listening;
  private readonly notifier: Notifier;
  private readonly expiryTimer: Timer;

  constructor(
    private readonly access: AccessContext,
    private readonly table: SubscriptionTable,
    readonly state: SubscriptionState,
    public ports: PortSet,
  ) {
    const { context, pinger } = access.ua;
    this.media = this.openMedia();
    this.listening = new Listening(context, this);
    this.talking = new Talking(context, this);
    this.notifier = new Notifier(context.host, (onDone) => this.sendState(onDone));
    this.expiryTimer = context.host.timer(() => {
      context.counters.add('subscriber_expired');
      this.terminate('timeout', 'expired');
    });
    // A terminal need not know OPTIONS: its refreshes show that its app is alive.
    this.reachability = new Reachability(context.host, pinger, state.leg.source.address, {
      holdsPlace: () => this.participant.floor !== 'idle',
      wouldBeHeard: () => false,
      probe: () => undefined,
      setMissing: (missing) => this.onMissing(missing),
      onUnresponsive: () => this.onFloor({ kind: 'lost', reason: 'silence' }),
      onGone: () => this.suspect(),
      onForgotten: () => {},
      onTimedOut: () => {},
    });
  }

  get profile(): Profile {
    const { dialog, identity, source } = this.state.leg;
    const { rtpPeer, rtcpPeer } = this.media;
    const aliases = [dialogAlias(dialog.localTag)];
    if (rtpPeer) aliases.push(mediaAlias('rtp', rtpPeer));
    if (rtcpPeer) aliases.push(mediaAlias('rtcp', rtcpPeer));
    const priority = this.access.authenticator.priorityOf(identity);
    return { user: identity.user, address: source.address, aliases, priority };
  }

  begin(participant: Participant, how: 'subscribed' | 'moved here'): void {
    const { ua } = this.access;
    const { context, ports, pinger } = ua;
    const noKeys = { onKey: () => {}, onKeyUp: () => {}, onKeyHeld: () => {} };
    this.participant = participant;
    this.receiver = new MediaReceiver(ua, this.state.leg, participant, noKeys);
    ports.retain(this.ports);
    this.table.add(this, how === 'subscribed' ? 'newest' : 'oldest');
    this.log(how);
    this.enter('active');
    if (pinger.available) this.reachability.start();
    if (how === 'subscribed') return;
    this.expireIn(Math.max(this.state.expiresAtMs - context.host.nowMs(), ARRIVAL_GRACE_MS));
    this.talking.resume();
    this.notifier.notify(SETTLING_MS);
  }

  /** Acts on a SUBSCRIBE that has passed every check, and answers it now or later. */
  serve(
    incoming: IncomingRequest,
    asked: SubscribeRequest,
    negotiated: NegotiatedMedia | undefined,
  ): void {
    const { request, flow } = incoming;
    const { leg } = this.state;
    leg.dialog.remoteTarget = contactOf(request) ?? leg.dialog.remoteTarget;
    leg.source = flow.remote;
    leg.overTcp = flow.transport.protocol === 'TCP';
    if (negotiated) this.adopt(negotiated);
    if (asked.group !== undefined && asked.group !== this.participant.group) this.join(asked.group);
    if (asked.seconds === 0) {
      this.talking.release();
      incoming.respond(this.acceptance(incoming, 0));
      return this.terminate('timeout', 'unsubscribed');
    }
    const answer = (refusal?: Reply): void => {
      if (!refusal) this.expireIn(asked.seconds * 1000);
      this.share();
      incoming.respond(refusal ?? this.acceptance(incoming, asked.seconds));
      if (!refusal) this.notify();
    };
    if (asked.state === 'idle' || !leg.audio.sends) this.talking.release();
    if (asked.state !== 'active') return answer();
    if (!leg.audio.receives) this.media.peerProven = false;
    incoming.postpone();
    this.reachability.onActivity();
    this.talking.ask(answer);
  }

  adopt({ offer, plan, session }: NegotiatedMedia): void {
    const { state } = this;
    state.offer = offer;
    state.leg.audio = keepSeenPorts(state.leg.audio, plan);
    state.leg.session = session;
    state.sdpOwed = true;
    this.media.follow(state.leg.audio);
    this.table.rebind(this);
    this.notify();
  }

  /** Unlike a call, a subscription may last for ever, so it does not keep old ports open. */
  moveTo(ports: PortSet): void {
    const { ua } = this.access;
    const negotiated = renegotiateMedia(ua, this.state, ports);
    if (!negotiated) return this.terminate('deactivated', 'its codec is no longer served');
    ua.ports.retain(ports);
    ua.ports.release(this.ports);
    this.ports = ports;
    this.state.leg.srtpPositions = this.media.srtpReceiver?.positions ?? [];
    this.media.stop();
    this.media = this.openMedia();
    this.adopt(negotiated);
    this.share();
  }

  /** Its media comes from another port than it said. */
  learnPort(rtpPort: number): void {
    const { leg } = this.state;
    leg.audio = { ...leg.audio, seenRtpPort: rtpPort };
    this.media.follow(leg.audio);
    this.table.rebind(this);
    this.share();
  }

  share(): void {
    if (this.phase !== 'active') return;
    const { state, ports } = this;
    state.leg.srtpPositions = this.media.srtpReceiver?.positions ?? [];
    const leg = { ...state.leg, service: ports.sip.local, serviceRtpPort: ports.rtp.local.port };
    const bytes = encodeSubscription(this.access.ua.context.host, { ...state, leg });
    this.participant.share(this.profile, bytes);
  }

  notify(): void {
    if (this.phase === 'active') this.notifier.notify();
  }

  trace(machine: string, from: string, to: string): void {
    const { trace } = this.access.ua.context;
    trace.state(this.state.leg.identity.user, this.participant.group, machine, from, to);
  }

  /** Hot. */
  onVoice(frame: Readonly<VoiceFrame>): void {
    this.reachability.onActivity();
    if (this.access.ua.loadShedder.plays(frame.rank, this.participant)) {
      this.listening.onVoice(frame);
    }
  }

  onSpeaker(speaker: Speaker | undefined): void {
    if (this.phase === 'active' && this.listening.onSpeaker(speaker)) this.notify();
  }

  hears(): 'yes' | 'no' | 'unsure' {
    return this.listening.hears;
  }

  onFloor(event: FloorEvent): void {
    if (this.phase === 'active') this.talking.onFloor(event);
  }

  onGroup(event: GroupEvent): void {
    if (event.kind === 'status') this.notify();
  }

  onMovedAway(): void {
    this.log('moved to another router');
    this.dispose('moved');
  }

  /** With a last NOTIFY. `reason` is one of RFC 6665 section 4.1.3. */
  terminate(reason: 'timeout' | 'deactivated', why: string): void {
    const notifyState = { group: this.participant.group, status: this.status, talker: undefined };
    this.talking.release({ status: 481 });
    this.sendNotify(`terminated;reason=${reason}`, notifyState, () => {});
    this.end(why);
  }

  /** Stops serving it without a word to the terminal or the talk room. */
  dispose(phase: 'moved' | 'ended'): void {
    this.enter(phase);
    this.talking.stop();
    // Only a terminal that is still here gets this, and it then asks again.
    this.talking.settle(phase === 'moved' ? TRY_AGAIN : { status: 481 });
    this.listening.stop();
    this.notifier.stop();
    this.media.stop();
    this.receiver.stop();
    this.reachability.stop();
    this.expiryTimer.stop();
    this.table.remove(this);
    this.access.ua.ports.release(this.ports);
  }

  private get status(): CallStatus {
    return this.access.talk.statusOf(this.participant.group);
  }

  private end(why: string): void {
    this.log(`left: ${why}`);
    this.dispose('ended');
    this.participant.close();
  }

  private join(group: number): void {
    this.talking.release();
    this.participant.join(group);
    this.notify();
  }

  private expireIn(remainingMs: number): void {
    this.state.expiresAtMs = this.access.ua.context.host.nowMs() + remainingMs;
    this.expiryTimer.start(remainingMs);
  }

  /** One that is back may have missed the last NOTIFY, or be due a repeat only in seconds. */
  private onMissing(missing: boolean): void {
    this.participant.setMissing(missing);
    if (!missing && !this.isInformed) this.notify();
  }

  private suspect(): void {
    this.isSuspect = true;
    this.notify();
  }

  private acceptance({ request }: IncomingRequest, seconds: number): Reply {
    const routes = request.headers.all('record-route');
    const headers: Header[] = [
      ...routes.map((route): Header => ['Record-Route', route]),
      ownContact(this.ports, this.state.leg.overTcp),
      ['Expires', String(seconds)],
      ALLOW_EVENTS,
    ];
    return { status: 200, headers };
  }

  /** A talker who was cut off hears of that first, and of the next talker afterwards. */
  private sendState(onDone: () => void): ClientTransaction {
    const { state, talking, status } = this;
    const { loss, hasTurn } = talking;
    const { session, identity } = state.leg;
    const offer = loss ? undefined : this.listening.offer;
    const notifyState = {
      group: this.participant.group,
      status,
      talker: hasTurn ? identity.user : offer?.speaker.user,
      floor: hasTurn ? 'granted' : loss && `lost;reason=${loss}`,
    };
    const remainingMs = state.expiresAtMs - this.access.ua.context.host.nowMs();
    const standing = `active;expires=${Math.max(Math.ceil(remainingMs / 1000), 1)}`;
    const hasSdp = state.sdpOwed;
    this.isInformed = false;
    return this.sendNotify(standing, notifyState, (response) => {
      onDone();
      if (!this.survives(response)) return;
      this.listening.onAnswer(offer, response.status < 300);
      if (hasSdp && session === state.leg.session && response.status < 300) {
        state.sdpOwed = false;
        this.share();
      }
      if (!loss || loss !== talking.loss) return;
      talking.loss = undefined;
      if (this.listening.offer) this.notify();
    });
  }

  /** A terminal that is out of range keeps its subscription, as a phone keeps its call. */
  private survives(response: SipResponse | undefined): response is SipResponse {
    const { counters } = this.access.ua.context;
    if (!response) {
      counters.add('subscriber_notify_unanswered');
      if (this.isSuspect) this.end('stopped answering');
      return false;
    }
    if (FATAL_STATUSES.includes(response.status)) {
      this.end(`answered a NOTIFY with ${response.status}`);
      return false;
    }
    this.isInformed = true;
    this.reachability.onHeard();
    if (this.isSuspect) this.reachability.start();
    this.isSuspect = false;
    return true;
  }

  private sendNotify(
    standing: string,
    notifyState: NotifyState,
    onOutcome: Outcome,
  ): ClientTransaction {
    const { leg, eventId, sdpOwed } = this.state;
    const request = requestInDialog(leg.dialog, 'NOTIFY', [
      ownContact(this.ports, this.state.leg.overTcp),
      eventHeader(eventId),
      ['Subscription-State', standing],
      ...notifyHeaders(notifyState),
    ]);
    if (leg.dialog.localSequence > leg.reservedSequence) {
      leg.reservedSequence += SEQUENCE_STEP;
      this.share();
    }
    const content = sdpOwed ? { type: SDP_TYPE, text: leg.session.text } : undefined;
    const { stack, context } = this.access.ua;
    const flow = flowTo(context.host, this.ports, leg, leg.dialog);
    return stack.request({ ...request, content }, flow, onOutcome);
  }

  private openMedia(): MediaSession {
    const { context, codecs } = this.access.ua;
    const { source, audio, srtpPositions } = this.state.leg;
    return new MediaSession(
      context,
      codecs,
      this.ports,
      () => source.address,
      audio,
      srtpPositions,
    );
  }

  private enter(phase: Phase): void {
    this.trace('Subscription', this.phase, phase);
    this.phase = phase;
  }

  private log(what: string): void {
    const { identity, source } = this.state.leg;
    this.access.ua.context.log.info(`terminal ${identity.user} (${source.address}) ${what}`);
  }
}
