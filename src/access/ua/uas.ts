/** Answers SIP requests: the user agent server. */
import { isLoopback } from '../../host/endpoint.ts';
import { contentOf } from '../../sip/body.ts';
import {
  acceptDialog,
  contactOf,
  isInDialog,
  isMergedRequest,
  recordedRoutes,
} from '../../sip/dialog.ts';
import { INFO_KEY_TYPES, parseInfoKey } from '../../sip/dtmf-body.ts';
import { capabilities, inspectRequest, sdpOf } from '../../sip/inspection.ts';
import type { Header, Reply, SipRequest, SipResponse } from '../../sip/message.ts';
import { RateLimit, type Rate } from '../../common/rate-limit.ts';
import { SDP_TYPE } from '../../sip/sdp.ts';
import { intervalHeaders } from '../../sip/session-timer.ts';
import type { IncomingRequest, SipUser } from '../../sip/stack.ts';
import type { Flow } from '../../sip/transport.ts';
import { dialogAlias } from '../roaming/aliases.ts';
import { conclude } from './method-handler.ts';
import { newCallState } from './leg-state.ts';
import { PhoneCall } from './call.ts';
import type { Exchange } from './ua-context.ts';
import { negotiate, planInAnswer } from './negotiation.ts';
import { Placement } from './pending-call.ts';

/** Too slow for one address to fill the transaction table. */
export const REQUESTS_FROM_ADDRESS: Rate = { burst: 500, intervalMs: 4 };
export const REQUESTS_IN_CALL: Rate = { burst: 200, intervalMs: 20 };
/** Half of a router's places. Loopback is exempt, being the router's own software. */
export const CALLS_PER_ADDRESS = 256;

const CALL_METHODS = ['INVITE', 'ACK', 'BYE', 'CANCEL', 'OPTIONS', 'INFO', 'UPDATE'];
const ONLY_IN_DIALOG = ['BYE', 'INFO', 'UPDATE'];
/** For this long after starting, we may not yet have heard of a call that is up. */
export const STARTING_MS = 8000;

const OUT_OF_ORDER: Reply = { status: 500, warning: 'CSeq is out of order' };

export function allowedMethods({ annexes }: Exchange): string[] {
  return [...CALL_METHODS, ...annexes.flatMap(({ methods }) => methods)];
}

export class SipService implements SipUser {
  private readonly startedMs: number;
  private readonly addressRate: RateLimit;
  private readonly callRate: RateLimit;
  /** By our tag. */
  private readonly placements = new Map<string, Placement>();

  constructor(private readonly exchange: Exchange) {
    const { host } = exchange.context;
    this.startedMs = host.nowMs();
    this.addressRate = new RateLimit(host, REQUESTS_FROM_ADDRESS);
    this.callRate = new RateLimit(host, REQUESTS_IN_CALL);
  }

  /** A call has an allowance of its own, which no flood from its address can use up. */
  isTooFrequent(request: SipRequest, flow: Flow): boolean {
    const call = this.callOf(request);
    if (!call || !this.isFromParty(call, flow)) return !this.addressRate.take(flow.remote.address);
    return request.method !== 'BYE' && !this.callRate.take(request.toTag);
  }

  onRequest(incoming: IncomingRequest): void {
    const { request } = incoming;
    const annex = this.exchange.annexes.find(({ methods }) => methods.includes(request.method));
    if (annex) return annex.onRequest(incoming, this.methods);
    const reply = request.toTag !== '' ? this.onRequestInDialog(incoming) : this.serve(incoming);
    if (reply) conclude(this.exchange.context, incoming, reply);
  }

  onAck(ack: SipRequest, flow: Flow): void {
    const call = this.callOf(ack);
    if (!call) {
      if (!this.claim(ack, flow)) this.count('sip_unknown_dialog');
      return;
    }
    const { state } = call;
    if (!this.isFromParty(call, flow)) return this.count('sip_wrong_source');
    call.onHeardOver(flow);
    if (ack.sequence !== state.inviteSequence) return;
    call.unacknowledged?.acknowledge();
    call.unacknowledged = undefined;
    if (state.awaitingAnswer) {
      const plan = planInAnswer(this.exchange, ack, state);
      if (!plan) return call.hangUp('no usable SDP in its ACK');
      state.awaitingAnswer = false;
      call.setAudio(plan);
      call.share();
    }
    call.confirm();
  }

  /** The answer to another router's OPTIONS shows where the phone is now. */
  onStrayResponse(response: SipResponse, flow: Flow): void {
    const { calls, annexes, entrance } = this.exchange;
    const call = calls.withTag(response.fromTag);
    if (call) return call.onRepeatedResponse(response);
    if (annexes.some((annex) => annex.onStrayResponse?.(response, flow))) return;
    const claimed = entrance.claim(dialogAlias(response.fromTag), flow.remote, () => () => {});
    if (!claimed) this.count('sip_stray_response');
  }

  close(): void {
    for (const placement of this.placements.values()) {
      placement.refuse({ status: 503, warning: 'The agent is stopping' });
    }
  }

  private get methods(): string[] {
    return allowedMethods(this.exchange);
  }

  /** Like those below, returns the reply unless it has sent one. */
  private serve(incoming: IncomingRequest): Reply | undefined {
    const { request } = incoming;
    const refusal = inspectRequest(request, this.methods);
    if (refusal) return refusal;
    if (ONLY_IN_DIALOG.includes(request.method)) return { status: 481 };
    if (request.method === 'INVITE') return this.answer(incoming);
    return this.exchange.entrance.serve(incoming) ?? this.capable();
  }

  private onRequestInDialog(incoming: IncomingRequest): Reply | undefined {
    const { request, flow } = incoming;
    const call = this.callOf(request);
    const placement = this.placements.get(request.toTag);
    if (placement) return placement.onEarlyRequest(incoming);
    if (!call) return this.onUnknownDialog(incoming);
    if (!this.isFromParty(call, flow)) {
      this.count('sip_wrong_source');
      return { status: 403, warning: 'The call belongs to another address' };
    }
    call.onHeardOver(flow);
    const { dialog } = call.state;
    // An equal number is a repeat of a request that another router answered.
    const isLate = request.sequence < dialog.remoteSequence;
    if (isLate && request.method !== 'INFO') return OUT_OF_ORDER;
    dialog.remoteSequence = Math.max(dialog.remoteSequence, request.sequence);
    const refusal = inspectRequest(request, this.methods);
    if (!refusal && request.method === 'INFO') return this.takeInfo(request, call);
    call.infoKeys.note(request.sequence);
    return refusal ?? this.serveInDialog(incoming, call);
  }

  private serveInDialog(incoming: IncomingRequest, call: PhoneCall): Reply | undefined {
    switch (incoming.request.method) {
      case 'INVITE':
      case 'UPDATE':
        return this.renegotiate(incoming, call);
      case 'BYE':
        incoming.respond({ status: 200 });
        call.end('hung up');
        return undefined;
      default:
        return this.capable();
    }
  }

  /** An INFO without a body is a keep-alive. */
  private takeInfo(info: SipRequest, call: PhoneCall): Reply {
    if (call.infoKeys.isTooOld(info.sequence)) return OUT_OF_ORDER;
    const content = contentOf(info, INFO_KEY_TYPES);
    const key = content && parseInfoKey(content);
    call.infoKeys.note(info.sequence, key);
    if (key !== undefined || info.body.length === 0) return { status: 200 };
    if (content) return { status: 400, warning: 'No key in the body' };
    return { status: 415, headers: [['Accept', INFO_KEY_TYPES.join(', ')]] };
  }

  /** 481 ends a call, so it is sent only when no other router can be serving this one. */
  private onUnknownDialog(incoming: IncomingRequest): undefined {
    const { request, flow } = incoming;
    const { context, stack } = this.exchange;
    if (this.claim(request, flow)) return;
    this.count('sip_unknown_dialog');
    const starting = context.host.nowMs() - this.startedMs < STARTING_MS;
    // Over TCP the phone would not ask again.
    const canWait = starting && flow.transport.protocol === 'UDP';
    if (!canWait || !stack.isTagOfAnotherRun(request.toTag)) incoming.respond({ status: 481 });
  }

  private claim(request: SipRequest, flow: Flow): boolean {
    const replay = (): void => this.exchange.stack.receiveRequest(request, flow);
    return this.exchange.entrance.claim(dialogAlias(request.toTag), flow.remote, () => replay);
  }

  private answer(incoming: IncomingRequest): Reply | undefined {
    const { request, flow, localTag } = incoming;
    const { context, calls, entrance } = this.exchange;
    const { address } = flow.remote;
    const waiting = Array.from(this.placements.values(), ({ call }) => call);
    const neighbours = [
      ...calls.at(address),
      ...waiting.filter(({ state }) => state.source.address === address),
    ];
    const merged = neighbours.some(({ state }) => isMergedRequest(state.dialog, request));
    if (merged) return { status: 482 };
    const admission = entrance.screen(incoming);
    if ('status' in admission) return admission;

    const ports = this.exchange.ports.current;
    const { identity, group, party } = admission;
    const dialog = acceptDialog(request, localTag, flow.remote);
    const blank = newCallState(context.host, dialog, flow, ports, identity, group);
    const state = negotiate(this.exchange, request, blank, ports);
    if ('status' in state) return state;
    const call = new PhoneCall(this.exchange, state, ports);
    const isCrowded = neighbours.length >= CALLS_PER_ADDRESS && !isLoopback(address);
    const participant = isCrowded ? undefined : entrance.admit(call);
    if (!participant) {
      this.count('sip_call_limit');
      return { status: 503, headers: [['Retry-After', '30']], warning: 'Too many calls' };
    }
    const begin = (): void => {
      call.begin(participant, 'called');
      this.accept(incoming, call);
    };
    if (!party) {
      begin();
      return undefined;
    }
    const onSettled = (): void => void this.placements.delete(localTag);
    const placement = new Placement(this.exchange, incoming, call, participant, begin, onSettled);
    this.placements.set(localTag, placement);
    participant.startParty(party);
    return undefined;
  }

  /** A refusal leaves the call as it was (RFC 3261 section 14.2, RFC 3311 section 5.2). */
  private renegotiate(incoming: IncomingRequest, call: PhoneCall): Reply | undefined {
    const { request, flow } = incoming;
    const { state } = call;
    const isInvite = request.method === 'INVITE';
    const changesMedia = isInvite || sdpOf(request) !== undefined;
    if (changesMedia && state.awaitingAnswer && call.unacknowledged) return { status: 491 };
    const remoteTarget = contactOf(request) ?? state.dialog.remoteTarget;
    const refreshed = { ...state, dialog: { ...state.dialog, remoteTarget } };
    const next = negotiate(this.exchange, request, refreshed, call.ports);
    if ('status' in next) return next;
    state.dialog.remoteTarget = remoteTarget;
    state.session = next.session;
    state.interval = next.interval;
    state.awaitingAnswer = next.awaitingAnswer;
    if (isInvite) state.inviteSequence = request.sequence;
    call.moveTo(flow);
    if (changesMedia) call.setAudio(next.audio);
    this.accept(incoming, call, changesMedia);
    return undefined;
  }

  private accept(incoming: IncomingRequest, call: PhoneCall, withSdp = true): void {
    const { request } = incoming;
    const headers: Header[] = [
      ...recordedRoutes(request),
      call.contact,
      ...capabilities(this.methods),
      ...intervalHeaders(call.state.interval),
    ];
    const content = withSdp ? { type: SDP_TYPE, text: call.state.session.text } : undefined;
    call.sessionTimer.start(call.state.interval);
    call.share();
    const transaction = incoming.respond({ status: 200, headers, content });
    if (request.method !== 'INVITE') return;
    call.unacknowledged?.acknowledge();
    call.unacknowledged = transaction;
    transaction.onUnacknowledged = () => call.onUnacknowledged();
  }

  private capable(): Reply {
    return { status: 200, headers: capabilities(this.methods) };
  }

  private callOf(request: SipRequest): PhoneCall | undefined {
    const call = this.exchange.calls.withTag(request.toTag);
    return call && isInDialog(call.state.dialog, request) ? call : undefined;
  }

  private isFromParty(call: PhoneCall, { remote }: Flow): boolean {
    return this.exchange.entrance.speaksFor(remote.address, call.state.source);
  }

  private count(name: string): void {
    this.exchange.context.counters.add(name);
  }
}
