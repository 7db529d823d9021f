/** The user agent server: gives each request to its call, or to the handler of its method. */
import { RateLimit, type Rate } from '../../common/rate-limit.ts';
import { contentOf } from '../../sip/body.ts';
import { isInDialog } from '../../sip/dialog.ts';
import { DTMF_BODY_TYPES, parseDtmfBody } from '../../sip/dtmf-body.ts';
import type { Reply, SipRequest, SipResponse } from '../../sip/message.ts';
import { capabilities, inspectRequest } from '../../sip/request-inspection.ts';
import type { IncomingRequest, SipUser } from '../../sip/stack.ts';
import type { Flow } from '../../sip/transport.ts';
import { dialogAlias } from '../roaming/aliases.ts';
import { Call } from './call.ts';
import type { UaContext } from './ua-context.ts';
import { InviteUas } from './uas-invite.ts';
import {
  allowedMethods,
  claimDialog,
  conclude,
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
  private readonly invites: InviteUas;

  constructor(private readonly ua: UaContext) {
    const { host } = ua.context;
    this.invites = new InviteUas(ua);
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
    if (!this.isFromParty(call, flow)) return this.count('sip_wrong_source');
    call.onHeardOver(flow);
    this.invites.onAck(ack, call);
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
    this.invites.close();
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
    if (request.method === 'INVITE') return this.invites.answer(incoming, policy);
    return policy.serve(incoming) ?? this.capable();
  }

  private onRequestInDialog(incoming: IncomingRequest): Reply | undefined {
    const { request, flow } = incoming;
    const call = this.callOf(request);
    const pending = this.invites.pendingCalls.get(request.toTag);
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
        return this.invites.renegotiate(incoming, call);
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
