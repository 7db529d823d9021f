/**
 * The access module for terminals that SUBSCRIBE (RFC 6665). docs/reference/sip.md has their side.
 */
import { isInDialog, isMergedRequest } from '../../sip/dialog.ts';
import type { Reply } from '../../sip/message.ts';
import { inspectOffer, inspectRequest, sdpOf } from '../../sip/request-inspection.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Participant, ParticipantEvents } from '../../talk/api.ts';
import type { AccessContext, AccessModule } from '../module.ts';
import { DialogTable } from '../ua/dialog-table.ts';
import { canResume } from '../ua/leg.ts';
import type { MethodHandler } from '../ua/ua-context.ts';
import { conclude, isCrowded, OUT_OF_ORDER, replyToUnknownDialog } from '../ua/uas-rules.ts';
import { readSubscribe, type SubscribeRequest } from './event-package.ts';
import { negotiateMedia, newState, type NegotiatedMedia } from './negotiated-media.ts';
import { decodeSubscription, type SubscriptionState } from './subscription-state.ts';
import { Subscription } from './subscription.ts';

export class SubscriberModule implements AccessModule<object>, MethodHandler {
  readonly methods = ['SUBSCRIBE'];

  private readonly table = new DialogTable<Subscription>();

  constructor(private readonly access: AccessContext) {
    const { ua, talk } = access;
    ua.subscriptions = this.table;
    ua.handlers.push(this);
    talk.setRoamingHandler('subscription', this.resume.bind(this));
  }

  /** Tells the terminals of a new address or port. */
  reconfigure(): void {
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
    if (refusal) conclude(this.access.context, incoming, refusal);
  }

  close(hangUp: boolean): void {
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
    const fromAddress = this.table.at(address);
    const isMerged = fromAddress.some(({ state }) => isMergedRequest(state.dialog, request));
    if (isMerged) return { status: 482 };
    const identity = authenticator.identify(request, request.from.uri.user, address);
    if ('status' in identity) return identity;
    if (request.uri.user.toLowerCase() !== 'ptt') {
      return { status: 404, warning: 'Subscribe to ptt' };
    }
    if (asked.group === undefined) return { status: 400, warning: 'Missing Push-To-Talk-Group' };
    if (asked.state === 'active') {
      return { status: 400, warning: 'Subscribe with state=idle first' };
    }

    const ports = ua.ports.current;
    const state = newState(ua, incoming, identity, asked.eventId);
    const negotiated = this.mediaFor(incoming, state);
    if ('status' in negotiated) return negotiated;
    const subscription = new Subscription(this.access, this.table, state, ports);
    const participant = isCrowded(address, fromAddress.length)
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
    if (!subscription) return replyToUnknownDialog(this.access.ua, incoming);
    const { state } = subscription;
    const { dialog, source, audio } = state;
    if (!isInDialog(dialog, request) || asked.eventId !== state.eventId) return { status: 481 };
    if (!this.access.ua.peers.speaksFor(flow.remote.address, source)) {
      this.count('sip_wrong_source');
      return { status: 403, warning: 'The subscription belongs to another address' };
    }
    // An equal number is a repeat of a request that another router had.
    if (request.sequence < dialog.remoteSequence) return OUT_OF_ORDER;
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
    const { source, identity } = state;
    const peer = ua.context.host.endpoint(source.address, negotiated.plan.rtpPort);
    const owner = this.table.withRtpPeer(peer)?.state;
    const isTaken =
      owner && owner.source.key !== source.key && owner.identity.user !== identity.user;
    return isTaken ? { status: 488, warning: 'That media port is in use' } : negotiated;
  }

  private resume(
    participant: Participant,
    bytes: Uint8Array,
    ageMs: number,
  ): ParticipantEvents | undefined {
    const { ua } = this.access;
    if (ua.isClosed) return undefined;
    const state = decodeSubscription(ua.context.host, bytes, ageMs);
    if (!canResume(ua, this.table, state)) return undefined;
    const { current } = ua.ports;
    const subscription = new Subscription(this.access, this.table, state, current);
    subscription.begin(participant, 'moved here');
    const { service, serviceRtpPort } = state;
    const hasOurPorts =
      service.key === current.sip.local.key && serviceRtpPort === current.rtp.local.port;
    this.access.takeover.onResumed(participant.id, () => {
      const isStillHere = this.table.withTag(state.dialog.localTag) === subscription;
      if (isStillHere && !hasOurPorts) subscription.moveTo(current);
    });
    return subscription;
  }

  private count(name: string): void {
    this.access.context.counters.add(name);
  }
}
