/** What an INVITE, an UPDATE or the answer to our offer would make of a call. */
import type { Endpoint } from '../../host/host.ts';
import type { Message, Reply, SipRequest } from '../../sip/message.ts';
import { sdpOf } from '../../sip/request-inspection.ts';
import { MASTER_BYTES } from '../../sip/sdes.ts';
import { answerOffer, makeOffer, readAnswer, type AudioPlan } from '../../sip/sdp.ts';
import { agreeInterval } from '../../sip/session-timer.ts';
import { CALL_STATE_LIMIT_BYTES } from '../../talk/api.ts';
import { encodeLegState, type LegState } from './leg-state.ts';
import type { PortSet } from './ports.ts';
import type { UaContext } from './ua-context.ts';

/** Leaves room for keys, and for the answer to our offer. */
const SIGNALLED_STATE_LIMIT_BYTES = CALL_STATE_LIMIT_BYTES - 1000;

/** The state that accepting this INVITE or UPDATE would lead to. `state` is not changed. */
export function negotiate(
  ua: UaContext,
  request: SipRequest,
  state: LegState,
  ports: PortSet,
): LegState | Reply {
  const { context, codecs } = ua;
  const interval = agreeInterval(request.headers);
  if ('status' in interval) return interval;
  const offer = sdpOf(request);
  const next = { ...state, interval };
  const {
    session,
    audio: { srtp },
  } = state;
  if (offer !== undefined) {
    const randomBytes = (count: number): Uint8Array => context.host.randomBytes(count);
    const answer = answerOffer(offer, codecs.formats, ports.rtp.local, session, randomBytes, srtp);
    if ('status' in answer) return explainMissingOpus(answer, codecs.opusProblem);
    const refusal = checkPeer(ua, answer.plan, state) ?? checkLoad(ua, answer.plan, state);
    if (refusal) return refusal;
    next.audio = answer.plan;
    next.session = answer.session;
    next.awaitingAnswer = false;
  } else if (request.method === 'INVITE') {
    // A key in our last description that the phone has since declined is spent.
    const master =
      session.text !== '' && !srtp ? context.host.randomBytes(MASTER_BYTES) : undefined;
    next.session = makeOffer(codecs.formats, ports.rtp.local, session, master);
    next.awaitingAnswer = true;
  }
  return canBeShared(next) ? next : { status: 513, warning: 'Addresses and routes are too long' };
}

/** Whether it is small enough to follow its phone to another router. */
export function canBeShared(state: LegState): boolean {
  return encodeLegState(state).length <= SIGNALLED_STATE_LIMIT_BYTES;
}

/** Undefined if this ACK or 2xx has no answer to our offer that we can use. */
export function planInAnswer(
  ua: UaContext,
  message: Message,
  state: LegState,
): AudioPlan | undefined {
  const plan = readAnswer(sdpOf(message) ?? '', ua.codecs.formats, state.session);
  return plan && !checkPeer(ua, plan, state) ? plan : undefined;
}

function explainMissingOpus(refusal: Reply, problem: string | undefined): Reply {
  if (problem === undefined || !refusal.warning?.startsWith('No common codec')) return refusal;
  return { ...refusal, warning: `${refusal.warning} (no Opus: ${problem})` };
}

/** A router that cannot keep up takes on no more Opus phones, for the sake of those that it has. */
function checkLoad({ codecs }: UaContext, plan: AudioPlan, state: LegState): Reply | undefined {
  if (!codecs.isStrained || plan.codec !== 'opus' || state.audio.codec === 'opus') return undefined;
  const warning = 'Too busy for Opus: enable PCMU or PCMA';
  return { status: 503, headers: [['Retry-After', '30']], warning };
}

/** Where phones share an address, none may name the port of the agent or of a live neighbour. */
function checkPeer(ua: UaContext, plan: AudioPlan, state: LegState): Reply | undefined {
  const { context, calls, ports, peers } = ua;
  const { source, dialog } = state;
  const address = peers.mediaAddress(source, plan);
  if (address === undefined) return { status: 488, warning: 'Unusable media address' };
  if (address === '') return undefined;
  const peerAt = (port: number): Endpoint => context.host.endpoint(address, port);
  const owner = calls.withRtpPeer(peerAt(plan.rtpPort));
  const taken =
    owner !== undefined &&
    owner.state.dialog.localTag !== dialog.localTag &&
    owner.reachability.isLively &&
    !isSamePhone(owner.state, state);
  const ours = ports.isOurs(peerAt(plan.rtpPort));
  return taken || ours ? { status: 488, warning: 'That media port is in use' } : undefined;
}

/** A phone that restarts calls from its old UDP port, or under its old name on a new connection. */
function isSamePhone(old: LegState, fresh: LegState): boolean {
  if (old.source.key === fresh.source.key) return true;
  return fresh.overTcp && old.identity.user === fresh.identity.user;
}
