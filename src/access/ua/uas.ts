/**
 * The user agent server: answers the requests of calls, and hands others to their MethodHandler.
 */
import { RateLimit, type Rate } from '../../common/rate-limit.ts';
import { contentOf } from '../../sip/body.ts';
import {
  acceptDialog,
  contactOf,
  isInDialog,
  isMergedRequest,
  recordedRoutes,
} from '../../sip/dialog.ts';
import { DTMF_BODY_TYPES, parseDtmfBody } from '../../sip/dtmf-body.ts';
import { capabilities, inspectRequest, sdpOf } from '../../sip/inspection.ts';
import type { Header, Reply, SipRequest, SipResponse } from '../../sip/message.ts';
import { SDP_TYPE } from '../../sip/sdp.ts';
import { intervalHeaders } from '../../sip/session-timer.ts';
import type { IncomingRequest, SipUser } from '../../sip/stack.ts';
import type { Flow } from '../../sip/transport.ts';
import { dialogAlias } from '../roaming/aliases.ts';
import type { CallPolicy } from './call-policy.ts';
import { Call } from './call.ts';
import { newLegState } from './leg-state.ts';
import { negotiate, planInAnswer } from './negotiation.ts';
import { PendingCall } from './pending-call.ts';
import type { UaContext } from './ua-context.ts';
import {
  allowedMethods,
  claimDialog,
  conclude,
  isCrowded,
  OUT_OF_ORDER,
  replyToUnknownDialog,
} from './uas-rules.ts';

/** Too slow for one address to fill the transaction table. */
export const REQUESTS_FROM_ADDRESS: Rate = { burst: 500, intervalMs: 4 };
export const REQUESTS_IN_CALL: Rate = { burst: 200, intervalMs: 20 };

const ONLY_IN_DIALOG = ['BYE', 'INFO', 'UPDATE'];

export class Uas implements SipUser {
  private readonly addressRate: RateLimit;
  private readonly callRate: RateLimit;
  /** By our tag. */
  private readonly pendingCalls = new Map<string, PendingCall>();

  constructor(private readonly ua: UaContext) {
    const { host } = ua.context;
    this.addressRate = new RateLimit(host, REQUESTS_FROM_ADDRESS);
    this.callRate = new RateLimit(host, REQUESTS_IN_CALL);
  }

  /** A call has a rate limit of its own, which no flood from its address can use up. */
  isTooFrequent(request: SipRequest, flow: Flow): boolean {
    const call = this.callOf(request);
    if (!call || !this.isFromParty(call, flow)) return !this.addressRate.take(flow.remote.address);
    return request.method !== 'BYE' && !this.callRate.take(request.toTag);
  }

  onRequest(incoming: IncomingRequest): void {
    const { request } = incoming;
    const handler = this.ua.handlers.find(({ methods }) => methods.includes(request.method));
    if (handler) return handler.onRequest(incoming, this.methods);
    const reply = request.toTag !== '' ? this.onRequestInDialog(incoming) : this.serve(incoming);
    if (reply) conclude(this.ua.context, incoming, reply);
  }

  onAck(ack: SipRequest, flow: Flow): void {
    const call = this.callOf(ack);
    if (!call) {
      if (!claimDialog(this.ua, ack, flow)) this.count('sip_unknown_dialog');
      return;
    }
    const { state } = call;
    if (!this.isFromParty(call, flow)) return this.count('sip_wrong_source');
    call.onHeardOver(flow);
    if (ack.sequence !== state.inviteSequence) return;
    call.unacknowledged?.acknowledge();
    call.unacknowledged = undefined;
    if (state.awaitingAnswer) {
      const plan = planInAnswer(this.ua, ack, state);
      if (!plan) return call.hangUp('no usable SDP in its ACK');
      state.awaitingAnswer = false;
      call.setAudio(plan);
      call.share();
    }
    call.confirm();
  }

  /** The answer to another router's OPTIONS shows where the phone is now. */
  onStrayResponse(response: SipResponse, flow: Flow): void {
    const { calls, subscriptions, peers } = this.ua;
    const call = calls.withTag(response.fromTag);
    if (call) return call.onRepeatedResponse(response);
    // The answer to a NOTIFY that a newer one has replaced.
    if (subscriptions.withTag(response.fromTag)) return;
    const claimed = peers.claim(dialogAlias(response.fromTag), flow.remote, () => () => {});
    if (!claimed) this.count('sip_stray_response');
  }

  close(): void {
    for (const pending of this.pendingCalls.values()) {
      pending.refuse({ status: 503, warning: 'The agent is stopping' });
    }
  }

  private get methods(): string[] {
    return allowedMethods(this.ua);
  }

  /** Like those below, returns the reply unless it has sent one. */
  private serve(incoming: IncomingRequest): Reply | undefined {
    const { request } = incoming;
    const refusal = inspectRequest(request, this.methods);
    if (refusal) return refusal;
    if (ONLY_IN_DIALOG.includes(request.method)) return { status: 481 };
    const policy = this.ua.callPolicy;
    if (!policy) return { status: 404 };
    if (request.method === 'INVITE') return this.answer(incoming, policy);
    return policy.serve(incoming) ?? this.capable();
  }

  private onRequestInDialog(incoming: IncomingRequest): Reply | undefined {
    const { request, flow } = incoming;
    const call = this.callOf(request);
    const pending = this.pendingCalls.get(request.toTag);
    if (pending) return pending.onEarlyRequest(incoming);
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
    call.infoDtmf.note(request.sequence);
    return refusal ?? this.serveInDialog(incoming, call);
  }

  private serveInDialog(incoming: IncomingRequest, call: Call): Reply | undefined {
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
  private takeInfo(info: SipRequest, call: Call): Reply {
    if (call.infoDtmf.isTooOld(info.sequence)) return OUT_OF_ORDER;
    const content = contentOf(info, DTMF_BODY_TYPES);
    const key = content && parseDtmfBody(content);
    call.infoDtmf.note(info.sequence, key);
    if (key !== undefined || info.body.length === 0) return { status: 200 };
    if (content) return { status: 400, warning: 'No key in the body' };
    return { status: 415, headers: [['Accept', DTMF_BODY_TYPES.join(', ')]] };
  }

  private onUnknownDialog(incoming: IncomingRequest): undefined {
    const reply = replyToUnknownDialog(this.ua, incoming);
    if (reply) incoming.respond(reply);
  }

  private answer(incoming: IncomingRequest, policy: CallPolicy): Reply | undefined {
    const { request, flow, localTag } = incoming;
    const { context, calls } = this.ua;
    const { address } = flow.remote;
    const waiting = Array.from(this.pendingCalls.values(), ({ call }) => call);
    const fromAddress = [
      ...calls.at(address),
      ...waiting.filter(({ state }) => state.source.address === address),
    ];
    const merged = fromAddress.some(({ state }) => isMergedRequest(state.dialog, request));
    if (merged) return { status: 482 };
    const admission = policy.screen(incoming);
    if ('status' in admission) return admission;

    const ports = this.ua.ports.current;
    const { identity, group, adHocCall } = admission;
    const dialog = acceptDialog(request, localTag, flow.remote);
    const blank = newLegState(context.host, dialog, flow, ports, identity, group);
    const state = negotiate(this.ua, request, blank, ports);
    if ('status' in state) return state;
    const call = new Call(this.ua, state, ports);
    const participant = isCrowded(address, fromAddress.length) ? undefined : policy.admit(call);
    if (!participant) {
      this.count('sip_call_limit');
      return { status: 503, headers: [['Retry-After', '30']], warning: 'Too many calls' };
    }
    const begin = (): void => {
      call.begin(participant, 'called');
      this.accept(incoming, call);
    };
    if (!adHocCall) {
      begin();
      return undefined;
    }
    const onSettled = (): void => void this.pendingCalls.delete(localTag);
    const pending = new PendingCall(this.ua, incoming, call, participant, begin, onSettled);
    this.pendingCalls.set(localTag, pending);
    participant.startAdHocCall(adHocCall);
    return undefined;
  }

  /** A refusal leaves the call as it was (RFC 3261 section 14.2, RFC 3311 section 5.2). */
  private renegotiate(incoming: IncomingRequest, call: Call): Reply | undefined {
    const { request, flow } = incoming;
    const { state } = call;
    const isInvite = request.method === 'INVITE';
    const changesMedia = isInvite || sdpOf(request) !== undefined;
    if (changesMedia && state.awaitingAnswer && call.unacknowledged) return { status: 491 };
    const remoteTarget = contactOf(request) ?? state.dialog.remoteTarget;
    const refreshed = { ...state, dialog: { ...state.dialog, remoteTarget } };
    const next = negotiate(this.ua, request, refreshed, call.ports);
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

  private accept(incoming: IncomingRequest, call: Call, withSdp = true): void {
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

  private callOf(request: SipRequest): Call | undefined {
    const call = this.ua.calls.withTag(request.toTag);
    return call && isInDialog(call.state.dialog, request) ? call : undefined;
  }

  private isFromParty(call: Call, { remote }: Flow): boolean {
    return this.ua.peers.speaksFor(remote.address, call.state.source);
  }

  private count(name: string): void {
    this.ua.context.counters.add(name);
  }
}
