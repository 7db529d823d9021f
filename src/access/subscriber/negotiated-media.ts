/** The media that a subscription has agreed on, ahead of any talk. */
import { DtmfMethod } from '../../media/dtmf-merger.ts';
import { acceptDialog } from '../../sip/dialog.ts';
import type { Reply, SipRequest } from '../../sip/message.ts';
import { sdpOf } from '../../sip/request-inspection.ts';
import { answerOffer, makeOffer, type Negotiated } from '../../sip/sdp.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import { CALL_STATE_LIMIT_BYTES } from '../../talk/api.ts';
import type { Identity } from '../accounts/authenticator.ts';
import { newLegState, NO_AUDIO, type LegState } from '../ua/leg-state.ts';
import { negotiate } from '../ua/negotiation.ts';
import type { PortSet } from '../ua/ports.ts';
import type { UaContext } from '../ua/ua-context.ts';
import { encodeSubscription, type SubscriptionState } from './subscription-state.ts';

/** Leaves room for SRTP positions, and for a longer address of ours. */
const STATE_LIMIT_BYTES = CALL_STATE_LIMIT_BYTES - 500;

/** Before any media has been agreed. */
export function newState(
  { context, ports }: UaContext,
  { request, flow, localTag }: IncomingRequest,
  identity: Identity,
  eventId: string,
): SubscriptionState {
  const dialog = acceptDialog(request, localTag, flow.remote);
  const leg = newLegState(context.host, dialog, flow, ports.current, identity, 0);
  // It has no keys, so its audio is not searched for any.
  leg.keyMethods = DtmfMethod.event;
  const turn = { refusedTalker: 0, turnConfirmed: false };
  return { ...leg, eventId, offer: '', expiresAtMs: 0, sdpOwed: true, ...turn };
}

export interface NegotiatedMedia extends Negotiated {
  /** Empty for a terminal that names no port. */
  readonly offer: string;
}

/** A terminal that only talks may leave out its port, its media line or the whole description. */
function namesNoPort(sdp: string | undefined): boolean {
  return sdp === undefined || (/^v=0/m.test(sdp) && !/^m=(?!audio 0 )/m.test(sdp));
}

function talkOnlyMedia(
  { codecs }: UaContext,
  { session }: LegState,
  ports: PortSet,
): NegotiatedMedia {
  const ours = makeOffer(codecs.formats, ports.rtp.local, { ...session, text: '' });
  return { offer: '', plan: { ...NO_AUDIO, sends: true }, session: ours };
}

/** What accepting this SUBSCRIBE's description would lead to. `state` is not changed. */
export function negotiateMedia(
  ua: UaContext,
  request: SipRequest,
  state: SubscriptionState,
  ports: PortSet,
): NegotiatedMedia | Reply {
  const sdp = sdpOf(request);
  const negotiated = namesNoPort(sdp) ? talkOnlyMedia(ua, state, ports) : undefined;
  const leg = negotiated
    ? { ...state, audio: negotiated.plan, session: negotiated.session }
    : negotiate(ua, request, state, ports);
  if ('status' in leg) return leg;
  const offer = negotiated ? '' : sdp!;
  const { length } = encodeSubscription(ua.context.host, { ...state, ...leg, offer });
  if (length > STATE_LIMIT_BYTES) {
    return { status: 513, warning: 'The SDP and routes are too long' };
  }
  return { offer, plan: leg.audio, session: leg.session };
}

/** The same media on other ports of ours. Undefined if its codec cannot be had here. */
export function renegotiateMedia(
  ua: UaContext,
  state: SubscriptionState,
  ports: PortSet,
): NegotiatedMedia | undefined {
  const { offer, session, audio } = state;
  if (offer === '') return talkOnlyMedia(ua, state, ports);
  const { codecs, context } = ua;
  const answer = answerOffer(
    offer,
    codecs.formats,
    ports.rtp.local,
    session,
    (count) => context.host.randomBytes(count),
    audio.srtp,
  );
  return 'status' in answer ? undefined : { ...answer, offer };
}
