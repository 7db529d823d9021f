/** Answers phones' SIP requests: the user agent server. */
import { randomId } from '../../common/random.ts';
import type { Endpoint } from '../../host/host.ts';
import { acceptDialog, contactOf, isInDialog, isMergedRequest } from '../../sip/dialog.ts';
import { capabilities, inspectRequest, sdpOf } from '../../sip/inspection.ts';
import type { Header, Reply, SipRequest, SipResponse } from '../../sip/message.ts';
import { answerOffer, makeOffer, readAnswer, SDP_TYPE, type AudioPlan } from '../../sip/sdp.ts';
import type { IncomingRequest, SipUser } from '../../sip/stack.ts';
import type { Flow } from '../../sip/transport.ts';
import { CALL_STATE_LIMIT_BYTES, type Lobby } from '../../talk/participant.ts';
import { dialogAlias } from './aliases.ts';
import type { Arrivals } from './arrivals.ts';
import { encodeCallState, NO_AUDIO, type CallState } from './call-state.ts';
import { PhoneCall, SEQUENCE_STEP, type Exchange } from './call.ts';
import { CODECS } from './codecs.ts';
import { lookUp } from './dial-plan.ts';
import type { PortSet } from './ports.ts';

const METHODS = ['INVITE', 'ACK', 'BYE', 'CANCEL', 'OPTIONS'];
/** For this long after starting, we may not yet have heard of a call that is up. */
const STARTING_MS = 8000;
/** Leaves room for keys, and for the answer to our offer. */
const SIGNALLED_STATE_LIMIT_BYTES = CALL_STATE_LIMIT_BYTES - 1000;

const CAPABLE: Reply = { status: 200, headers: capabilities(METHODS) };
const NOT_FOUND: Reply = { status: 404, warning: 'Call ptt, or a group from 1 to 65535' };

export class SipService implements SipUser {
  private readonly startedMs: number;

  constructor(
    private readonly exchange: Exchange,
    private readonly lobby: Lobby,
    private readonly arrivals: Arrivals,
  ) {
    this.startedMs = exchange.context.host.nowMs();
  }

  onRequest(incoming: IncomingRequest): void {
    const { request } = incoming;
    if (request.toTag !== '') return this.onRequestInDialog(incoming);
    const reply = inspectRequest(request, METHODS) ?? this.serve(incoming);
    if (reply) this.respond(incoming, reply);
  }

  onAck(ack: SipRequest, flow: Flow): void {
    const call = this.callOf(ack);
    if (!call) {
      if (!this.claim(ack, flow)) this.count('sip_unknown_dialog');
      return;
    }
    const { state } = call;
    if (flow.remote.address !== state.source.address) return this.count('sip_wrong_source');
    call.presence.onHeard();
    if (ack.sequence !== state.inviteSequence) return;
    call.unacknowledged?.acknowledge();
    call.unacknowledged = undefined;
    if (state.awaitingAnswer) {
      const plan = readAnswer(sdpOf(ack) ?? '', CODECS, state.session);
      if (!plan || this.checkPeer(plan, state)) return call.hangUp('no usable SDP in its ACK');
      state.awaitingAnswer = false;
      call.setAudio(plan);
      call.share();
    }
    call.confirm();
  }

  /** The answer to another router's OPTIONS shows where the phone is now. */
  onStrayResponse({ fromTag }: SipResponse, { remote }: Flow): void {
    if (this.exchange.calls.withTag(fromTag)) return;
    const claimed = this.arrivals.claim(dialogAlias(fromTag), remote, () => () => {});
    if (!claimed) this.count('sip_stray_response');
  }

  /** Returns the reply, unless it has sent one. */
  private serve(incoming: IncomingRequest): Reply | undefined {
    const { method, uri } = incoming.request;
    if (method === 'BYE') return { status: 481 };
    const destination = lookUp(uri.user);
    // An OPTIONS with no user asks about the server itself.
    if (method === 'OPTIONS' && (destination || uri.user === '')) return CAPABLE;
    return destination ? this.answer(incoming, destination.group) : NOT_FOUND;
  }

  private onRequestInDialog(incoming: IncomingRequest): void {
    const { request, flow } = incoming;
    const call = this.callOf(request);
    if (!call) return this.onUnknownDialog(incoming);
    const { dialog, source } = call.state;
    if (flow.remote.address !== source.address) {
      this.count('sip_wrong_source');
      return this.respond(incoming, {
        status: 403,
        warning: 'The call belongs to another address',
      });
    }
    call.presence.onHeard();
    // An equal number is a repeat of a request that another router answered.
    if (request.sequence < dialog.remoteSequence) {
      return this.respond(incoming, { status: 500, warning: 'CSeq is out of order' });
    }
    dialog.remoteSequence = request.sequence;
    const reply = inspectRequest(request, METHODS) ?? this.serveInDialog(incoming, call);
    if (reply) this.respond(incoming, reply);
  }

  private serveInDialog(incoming: IncomingRequest, call: PhoneCall): Reply | undefined {
    switch (incoming.request.method) {
      case 'INVITE':
        return this.renegotiate(incoming, call);
      case 'BYE':
        this.respond(incoming, { status: 200 });
        call.end('hung up');
        return undefined;
      default:
        return CAPABLE;
    }
  }

  /** 481 ends a call, so it is sent only when no other router can be serving this one. */
  private onUnknownDialog(incoming: IncomingRequest): void {
    const { request, flow } = incoming;
    const { context, stack } = this.exchange;
    if (this.claim(request, flow)) return;
    this.count('sip_unknown_dialog');
    const starting = context.host.nowMs() - this.startedMs < STARTING_MS;
    if (!starting || !stack.isTagOfAnotherRun(request.toTag)) incoming.respond({ status: 481 });
  }

  private claim(request: SipRequest, flow: Flow): boolean {
    const replay = (): void => this.exchange.stack.receiveRequest(request, flow);
    return this.arrivals.claim(dialogAlias(request.toTag), flow.remote, () => replay);
  }

  private answer(incoming: IncomingRequest, dialledGroup: number): Reply | undefined {
    const { request, flow } = incoming;
    const merged = this.exchange.calls
      .at(flow.remote.address)
      .some(({ state }) => isMergedRequest(state.dialog, request));
    if (merged) return { status: 482 };

    const ports = this.exchange.ports.current;
    const state = this.negotiate(request, this.newState(incoming, ports, dialledGroup), ports);
    if ('status' in state) return state;
    const call = new PhoneCall(this.exchange, state, ports);
    const participant = this.lobby.admit(call.profile, call);
    if (!participant) {
      this.count('sip_call_limit');
      return { status: 503, headers: [['Retry-After', '30']], warning: 'Too many calls' };
    }
    call.begin(participant, 'called');
    this.accept(incoming, call);
    return undefined;
  }

  private newState(incoming: IncomingRequest, ports: PortSet, dialledGroup: number): CallState {
    const { request, flow, localTag } = incoming;
    return {
      dialog: acceptDialog(request, localTag, flow.remote),
      reservedSequence: SEQUENCE_STEP,
      source: flow.remote,
      service: ports.sip.local,
      serviceRtpPort: ports.rtp.local.port,
      audio: NO_AUDIO,
      session: { id: randomId(this.exchange.context.host), version: 0, text: '' },
      inviteSequence: request.sequence,
      awaitingAnswer: false,
      confirmed: false,
      dialledGroup,
      presses: [],
      typed: '',
      floorKeyBlocked: false,
    };
  }

  /** A refused re-INVITE leaves the call as it was (RFC 3261 section 14.2). */
  private renegotiate(incoming: IncomingRequest, call: PhoneCall): Reply | undefined {
    const { request, flow } = incoming;
    const { state } = call;
    if (state.awaitingAnswer && call.unacknowledged) return { status: 491 };
    const remoteTarget = contactOf(request) ?? state.dialog.remoteTarget;
    const refreshed = { ...state, source: flow.remote, dialog: { ...state.dialog, remoteTarget } };
    const next = this.negotiate(request, refreshed, call.ports);
    if ('status' in next) return next;
    state.dialog.remoteTarget = remoteTarget;
    state.source = next.source;
    state.session = next.session;
    state.awaitingAnswer = next.awaitingAnswer;
    state.inviteSequence = request.sequence;
    call.setAudio(next.audio);
    this.accept(incoming, call);
    return undefined;
  }

  /** The state that accepting this INVITE would lead to. */
  private negotiate(invite: SipRequest, state: CallState, ports: PortSet): CallState | Reply {
    const offer = sdpOf(invite);
    const next = { ...state, awaitingAnswer: offer === undefined };
    if (offer === undefined) {
      next.session = makeOffer(CODECS, ports.rtp.local, state.session);
    } else {
      const answer = answerOffer(offer, CODECS, ports.rtp.local, state.session);
      if ('status' in answer) return answer;
      const refusal = this.checkPeer(answer.plan, state);
      if (refusal) return refusal;
      next.audio = answer.plan;
      next.session = answer.session;
    }
    const fits = encodeCallState(next).length <= SIGNALLED_STATE_LIMIT_BYTES;
    return fits ? next : { status: 513, warning: 'Addresses and routes are too long' };
  }

  /** Where phones share an address, none may name the port of the agent or of a live neighbour. */
  private checkPeer(plan: AudioPlan, { source, dialog }: CallState): Reply | undefined {
    const { context, calls, ports } = this.exchange;
    const peerAt = (port: number): Endpoint => context.host.endpoint(source.address, port);
    const owner = calls.withRtpPeer(peerAt(plan.rtpPort));
    const taken =
      owner !== undefined &&
      owner.state.dialog.localTag !== dialog.localTag &&
      owner.state.source.key !== source.key &&
      owner.presence.isLively;
    const ours = ports.isOurs(peerAt(plan.rtpPort));
    return taken || ours ? { status: 488, warning: 'That media port is in use' } : undefined;
  }

  private accept(incoming: IncomingRequest, call: PhoneCall): void {
    const routes = incoming.request.headers.all('record-route');
    const headers: Header[] = [
      ...routes.map((route): Header => ['Record-Route', route]),
      ['Contact', `<sip:ptt@${call.ports.sip.local.key}>`],
      ...capabilities(METHODS),
    ];
    const content = { type: SDP_TYPE, text: call.state.session.text };
    call.share();
    call.unacknowledged?.acknowledge();
    call.unacknowledged = incoming.respond({ status: 200, headers, content });
    call.unacknowledged.onUnacknowledged = () =>
      call.presence.missing ? call.end('sent no ACK') : call.hangUp('sent no ACK');
  }

  private callOf(request: SipRequest): PhoneCall | undefined {
    const call = this.exchange.calls.withTag(request.toTag);
    return call && isInDialog(call.state.dialog, request) ? call : undefined;
  }

  private respond(incoming: IncomingRequest, reply: Reply): void {
    if (reply.status >= 400) this.count('sip_refused');
    incoming.respond(reply);
  }

  private count(name: string): void {
    this.exchange.context.counters.add(name);
  }
}
