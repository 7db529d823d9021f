/** The way in for terminals that SUBSCRIBE. docs/reference/sip.md describes it from their side. */
import { isLoopback } from '../../host/endpoint.ts';
import type { Endpoint } from '../../host/host.ts';
import { isInDialog, isMergedRequest } from '../../sip/dialog.ts';
import { inspectOffer, inspectRequest, sdpOf } from '../../sip/inspection.ts';
import type { Reply, SipResponse } from '../../sip/message.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Participant, ParticipantEvents } from '../../talk/api.ts';
import { dialogAlias } from '../roaming/aliases.ts';
import { conclude, type AccessContext, type MethodHandler } from '../ua/method-handler.ts';
import { CALLS_PER_ADDRESS, STARTING_MS } from '../ua/uas.ts';
import { readSubscribe, type SubscribeRequest } from './event-package.ts';
import { negotiateMedia, newState, type NegotiatedMedia } from './negotiated-media.ts';
import { SubscriberMedia } from './subscriber-media.ts';
import { decodeSubscription, type SubscriptionState } from './subscription-state.ts';
import { SubscriptionTable } from './subscription-table.ts';
import { Subscription } from './subscription.ts';

export class SubscriberModule implements MethodHandler {
  readonly methods = ['SUBSCRIBE'];

  private readonly table: SubscriptionTable;
  private readonly startedMs: number;
  private closed = false;

  constructor(private readonly access: AccessContext) {
    const { ua, talk } = access;
    this.table = new SubscriptionTable((size) => (ua.mediaTap = size > 0 ? media : undefined));
    const media: SubscriberMedia = new SubscriberMedia(ua, this.table);
    this.startedMs = ua.context.host.nowMs();
    ua.handlers.push(this);
    const resume = this.resume.bind(this);
    talk.setRoamingHandler({ resume, onSoughtChanged: () => {} }, 'subscription');
  }

  /** After a change of config: tells the terminals of a new address or port. */
  followPorts(): void {
    const { current } = this.access.ua.ports;
    for (const subscription of this.table.all()) {
      if (subscription.ports !== current) subscription.moveTo(current);
    }
  }

  onRequest(incoming: IncomingRequest, allowedMethods: readonly string[]): void {
    const { request } = incoming;
    const asked = inspectRequest(request, allowedMethods) ?? readSubscribe(request);
    const serve = request.toTag === '' ? this.subscribe : this.resubscribe;
    const refusal =
      'status' in asked ? asked : (inspectOffer(request) ?? serve.call(this, incoming, asked));
    if (refusal) conclude(this.access.ua.context, incoming, refusal);
  }

  /** The answer to a NOTIFY that a newer one has replaced. */
  onStrayResponse({ fromTag }: SipResponse): boolean {
    return this.table.withTag(fromTag) !== undefined;
  }

  usesConnection({ address, key }: Endpoint): boolean {
    return this.table.at(address).some(({ state }) => state.leg.source.key === key);
  }

  onEcho(address: string): void {
    for (const { reachability } of this.table.at(address)) reachability.onEcho();
  }

  close(hangUp: boolean): void {
    this.closed = true;
    for (const subscription of this.table.all()) {
      if (hangUp) subscription.terminate('deactivated', 'the agent is stopping');
      else subscription.dispose('moved');
    }
  }

  /** Like `resubscribe`, returns the refusal, if there is one. */
  private subscribe(incoming: IncomingRequest, asked: SubscribeRequest): Reply | undefined {
    const { ua, authenticator, talk } = this.access;
    const { request, flow } = incoming;
    const { address } = flow.remote;
    const neighbours = this.table.at(address);
    const isMerged = neighbours.some(({ state }) => isMergedRequest(state.leg.dialog, request));
    if (isMerged) return { status: 482 };
    const identity = authenticator.identify(request, request.from.uri.user, address);
    if ('status' in identity) return identity;
    if (request.uri.user.toLowerCase() !== 'ptt') {
      return { status: 404, warning: 'Subscribe to ptt' };
    }
    if (asked.group === undefined) return { status: 400, warning: 'Missing Push-To-Talk-Group' };
    if (asked.state === 'active')
      return { status: 400, warning: 'Subscribe with state=idle first' };

    const ports = ua.ports.current;
    const state = newState(ua, incoming, identity, asked.eventId);
    const negotiated = this.mediaFor(incoming, state);
    if ('status' in negotiated) return negotiated;
    const subscription = new Subscription(this.access, this.table, state, ports);
    const isCrowded = neighbours.length >= CALLS_PER_ADDRESS && !isLoopback(address);
    const participant = isCrowded
      ? undefined
      : talk.admit(subscription.profile, subscription, 'subscription');
    if (!participant) {
      this.count('subscriber_limit');
      return { status: 503, headers: [['Retry-After', '30']], warning: 'Too many subscriptions' };
    }
    subscription.begin(participant, 'subscribed');
    subscription.serve(incoming, asked, negotiated);
    return undefined;
  }

  private resubscribe(incoming: IncomingRequest, asked: SubscribeRequest): Reply | undefined {
    const { request, flow } = incoming;
    const subscription = this.table.withTag(request.toTag);
    if (!subscription) return this.onUnknownDialog(incoming);
    const { state } = subscription;
    const { dialog, source, audio } = state.leg;
    if (!isInDialog(dialog, request) || asked.eventId !== state.eventId) return { status: 481 };
    if (flow.remote.address !== source.address) {
      this.count('sip_wrong_source');
      return { status: 403, warning: 'The subscription belongs to another address' };
    }
    // An equal number is a repeat of a request that another router had.
    if (request.sequence < dialog.remoteSequence) {
      return { status: 500, warning: 'CSeq is out of order' };
    }
    dialog.remoteSequence = request.sequence;
    subscription.reachability.onHeard();

    const negotiated = sdpOf(request) === undefined ? undefined : this.mediaFor(incoming, state);
    if (negotiated && 'status' in negotiated) return negotiated;
    if (asked.state === 'active' && asked.seconds > 0 && !(negotiated?.plan ?? audio).sends) {
      return { status: 403, warning: 'Your SDP says that you only listen' };
    }
    subscription.serve(incoming, asked, negotiated);
    return undefined;
  }

  /** Where terminals share an address, none may name another's port. */
  private mediaFor(
    { request }: IncomingRequest,
    state: SubscriptionState,
  ): NegotiatedMedia | Reply {
    const { ua } = this.access;
    const negotiated = negotiateMedia(ua, request, state, ua.ports.current);
    if ('status' in negotiated || !negotiated.plan.receives) return negotiated;
    const { source, identity } = state.leg;
    const peer = ua.context.host.endpoint(source.address, negotiated.plan.rtpPort);
    const owner = this.table.withRtpPeer(peer)?.state.leg;
    const isTaken =
      owner && owner.source.key !== source.key && owner.identity.user !== identity.user;
    return isTaken ? { status: 488, warning: 'That media port is in use' } : negotiated;
  }

  /** 481 ends a subscription, so it is sent only when no other router can be serving this one. */
  private onUnknownDialog({ request, flow }: IncomingRequest): Reply | undefined {
    const { stack, context } = this.access.ua;
    const replay = (): void => stack.receiveRequest(request, flow);
    const alias = dialogAlias(request.toTag);
    if (this.access.takeover.claim(alias, flow.remote, () => replay)) return undefined;
    this.count('sip_unknown_dialog');
    const isStarting = context.host.nowMs() - this.startedMs < STARTING_MS;
    const willAskAgain = flow.transport.protocol === 'UDP';
    const canWait = isStarting && willAskAgain && stack.isTagOfAnotherRun(request.toTag);
    return canWait ? undefined : { status: 481 };
  }

  private resume(
    participant: Participant,
    bytes: Uint8Array,
    ageMs: number,
  ): ParticipantEvents | undefined {
    if (this.closed) return undefined;
    const { context, codecs, ports } = this.access.ua;
    const state = decodeSubscription(context.host, bytes, ageMs);
    const playable = state && codecs.transcoder(state.leg.audio.codec);
    if (!playable || this.table.withTag(state.leg.dialog.localTag)) {
      this.count('roaming_bad_state');
      return undefined;
    }
    const { current } = ports;
    const subscription = new Subscription(this.access, this.table, state, current);
    subscription.begin(participant, 'moved here');
    const { service, serviceRtpPort } = state.leg;
    const hasOurPorts =
      service.key === current.sip.local.key && serviceRtpPort === current.rtp.local.port;
    this.access.takeover.onResumed(participant.id, () => {
      const isStillHere = this.table.withTag(state.leg.dialog.localTag) === subscription;
      if (isStillHere && !hasOurPorts) subscription.moveTo(current);
    });
    return subscription;
  }

  private count(name: string): void {
    this.access.ua.context.counters.add(name);
  }
}
