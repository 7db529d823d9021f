/** Answers INVITE, re-INVITE and UPDATE, and takes their ACKs (RFC 3261 sections 13.3 and 14.2). */
import { acceptDialog, contactOf, isMergedRequest, recordedRoutes } from '../../sip/dialog.ts';
import type { Header, Reply, SipRequest } from '../../sip/message.ts';
import { capabilities, sdpOf } from '../../sip/request-inspection.ts';
import { SDP_TYPE } from '../../sip/sdp.ts';
import { intervalHeaders } from '../../sip/session-timer.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { CallPolicy } from './call-policy.ts';
import { Call } from './call.ts';
import { newLegState } from './leg-state.ts';
import { negotiate, planInAnswer } from './negotiation.ts';
import { PendingCall } from './pending-call.ts';
import type { UaContext } from './ua-context.ts';
import { allowedMethods, isCrowded } from './uas-rules.ts';

export class InviteUas {
  /** By our tag. */
  readonly pendingCalls = new Map<string, PendingCall>();

  constructor(private readonly ua: UaContext) {}

  /** Like `renegotiate`, returns the reply unless it has sent one. */
  answer(incoming: IncomingRequest, policy: CallPolicy): Reply | undefined {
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
      context.counters.add('sip_call_limit');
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
  renegotiate(incoming: IncomingRequest, call: Call): Reply | undefined {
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

  onAck(ack: SipRequest, call: Call): void {
    const { state } = call;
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

  close(): void {
    for (const pending of this.pendingCalls.values()) {
      pending.refuse({ status: 503, warning: 'The agent is stopping' });
    }
  }

  private accept(incoming: IncomingRequest, call: Call, withSdp = true): void {
    const { request } = incoming;
    const headers: Header[] = [
      ...recordedRoutes(request),
      call.contact,
      ...capabilities(allowedMethods(this.ua)),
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
}
