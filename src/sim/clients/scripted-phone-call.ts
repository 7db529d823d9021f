/** The scripted phone's calls: one at a time, made or taken. */
import type { Endpoint, Host } from '../../host/host.ts';
import { bodyOf, header, Retransmitter, responseTo, statusOf } from './scripted-phone-transport.ts';
import type { Leg, SipTransport } from './scripted-phone-transport.ts';

/** How long it rings, or lets another ring. Longer than the agent does. */
const RING_LIMIT_MS = 70_000;
const NO_SUCH_CALL = '481 Call/Transaction Does Not Exist';

/** It is `calling` until it is answered, and `ringing` until it answers. */
export type CallState = 'idle' | 'calling' | 'ringing' | 'connected' | 'hanging-up';

/** A number is the SIP status that refused its call. `missed`: the ringing stopped. */
export type EndReason = 'hung-up' | 'remote-bye' | 'no-answer' | 'rejected' | 'missed' | number;

export interface IncomingCall {
  readonly caller: string;
  /** Whether the INVITE asks for that. The phone leaves it to its script. */
  readonly autoAnswer: boolean;
}

export interface CallEvents {
  onRung(call: IncomingCall): void;
  onRingback(): void;
  /** With the agent's SDP. */
  onConnected(sdp: string): void;
  onEnded(reason: EndReason): void;
  onRequest(method: string): void;
}

interface Dialled {
  readonly sdp: string;
  branch: string;
  challenged?: boolean;
  proceeding?: boolean;
  givenUp?: boolean;
}

interface Taken {
  readonly invite: string;
  readonly tag: string;
  /** Sent again whenever the INVITE is. */
  response: string;
}

function uriIn(value: string): string | undefined {
  return /sip:[^>\s]+/.exec(value)?.[0];
}

export class SipCall {
  state: CallState = 'idle';

  private leg: Leg | undefined;
  private dialled: Dialled | undefined;
  private taken: Taken | undefined;
  /** By CSeq, to be sent again whenever a final response is. */
  private readonly acks = new Map<string, string>();
  private readonly retransmitter: Retransmitter;

  constructor(
    host: Host,
    private readonly transport: SipTransport,
    private readonly events: CallEvents,
  ) {
    this.retransmitter = new Retransmitter(host, transport, () => this.onTimeout());
  }

  dial(target: string, sdp: string): void {
    const { transport } = this;
    if (this.state !== 'idle') throw new Error(`${transport.user} is already in a call`);
    this.leg = transport.newLeg(`sip:${target}@${transport.server.key}`);
    this.dialled = { sdp, branch: transport.token() };
    this.acks.clear();
    this.state = 'calling';
    this.sendInvite(this.leg, this.dialled, []);
  }

  answer(sdp: string): void {
    if (this.state !== 'ringing') return;
    this.state = 'connected';
    this.retransmitter.start(this.noteResponse('200 OK', this.sdpHeaders(), sdp));
    this.events.onConnected(bodyOf(this.taken!.invite));
  }

  reject(status: number): void {
    if (this.state === 'ringing') this.refuse(`${status} Rejected`, 'rejected');
  }

  /** RFC 3261 section 9.1: a CANCEL waits for a provisional response, and may come too late. */
  hangUp(): void {
    const { leg, dialled, transport } = this;
    if (this.state === 'ringing') return this.reject(603);
    if (leg && dialled && this.state === 'calling' && !dialled.givenUp) {
      dialled.givenUp = true;
      if (dialled.proceeding) {
        this.retransmitter.start(transport.request(leg, 'CANCEL', dialled.branch));
      }
    }
    if (!leg || this.state !== 'connected') return;
    this.state = 'hanging-up';
    leg.sequence++;
    this.retransmitter.start(transport.request(leg, 'BYE', transport.token()));
  }

  close(): void {
    this.state = 'idle';
    this.retransmitter.stop();
  }

  onResponse(response: string): void {
    const { leg, dialled } = this;
    if (!leg || header(response, 'call-id') !== leg.callId) return;
    const status = statusOf(response);
    const cseq = header(response, 'cseq');
    const ack = this.acks.get(cseq);
    if (cseq.endsWith('BYE')) {
      if (status >= 200 && this.state === 'hanging-up') this.end('hung-up');
    } else if (ack !== undefined) {
      if (status >= 200) this.transport.send(ack);
    } else if (dialled && this.state === 'calling' && cseq.endsWith('INVITE')) {
      if (status >= 200) this.onFinalResponse(leg, dialled, response);
      else this.onProvisional(leg, dialled, status);
    }
  }

  onRequest(method: string, request: string, from: Endpoint): void {
    const callId = header(request, 'call-id');
    const taken = this.taken && header(this.taken.invite, 'call-id') === callId && this.taken;
    const inCall = this.state !== 'idle' && callId === this.leg?.callId;
    if (method === 'ACK') {
      const awaitsAck = this.state === 'connected' || this.state === 'idle';
      if (taken && awaitsAck) this.retransmitter.stop();
      return;
    }
    if (method === 'INVITE' && taken) return this.transport.send(taken.response, from);
    if (method === 'INVITE' && !inCall) return this.onInvite(request, from);

    const status = ['OPTIONS', 'BYE', 'CANCEL'].includes(method) ? '200 OK' : '501 Not Implemented';
    this.transport.send(responseTo(request, inCall ? status : NO_SUCH_CALL), from);
    this.events.onRequest(method);
    if (inCall && method === 'BYE') this.end('remote-bye');
    if (inCall && method === 'CANCEL' && this.state === 'ringing') this.stopRinging();
  }

  private sdpHeaders(): string[] {
    return [`Contact: <${this.transport.ownUri}>`, 'Content-Type: application/sdp'];
  }

  private sendInvite(leg: Leg, { branch, sdp }: Dialled, extra: readonly string[]): void {
    const headers = [...this.sdpHeaders(), ...extra];
    this.retransmitter.start(this.transport.request(leg, 'INVITE', branch, headers, sdp));
  }

  private onProvisional(leg: Leg, dialled: Dialled, status: number): void {
    if (!dialled.proceeding) {
      dialled.proceeding = true;
      if (dialled.givenUp) {
        this.retransmitter.start(this.transport.request(leg, 'CANCEL', dialled.branch));
      } else this.retransmitter.waitFor(RING_LIMIT_MS);
    }
    if (status === 180) this.events.onRingback();
  }

  private onFinalResponse(leg: Leg, dialled: Dialled, response: string): void {
    const { transport } = this;
    const status = statusOf(response);
    const accepted = status < 300;
    const answered = { ...leg, to: header(response, 'to') };
    if (accepted) answered.uri = uriIn(header(response, 'contact')) ?? leg.uri;
    // The ACK for a refusal belongs to the INVITE's transaction; the one for a 2xx does not.
    const ack = transport.request(answered, 'ACK', accepted ? transport.token() : dialled.branch);
    this.acks.set(header(response, 'cseq'), ack);
    transport.send(ack);

    const mayRetry = !dialled.challenged && !dialled.givenUp;
    const proof = mayRetry ? transport.authorization(response, 'INVITE', leg.uri) : undefined;
    if (proof) {
      Object.assign(dialled, { challenged: true, branch: transport.token() });
      leg.sequence++;
      return this.sendInvite(leg, dialled, [proof]);
    }
    if (!accepted) return this.end(dialled.givenUp ? 'hung-up' : status);
    this.leg = answered;
    this.state = 'connected';
    this.retransmitter.stop();
    if (dialled.givenUp) this.hangUp();
    else this.events.onConnected(bodyOf(response));
  }

  private onInvite(invite: string, from: Endpoint): void {
    const { transport } = this;
    const tag = transport.token();
    if (this.state !== 'idle') {
      return transport.send(responseTo(invite, '486 Busy Here', tag), from);
    }
    const caller = header(invite, 'from');
    this.leg = {
      callId: header(invite, 'call-id'),
      from: `${header(invite, 'to')};tag=${tag}`,
      to: caller,
      uri: uriIn(header(invite, 'contact')) ?? '',
      sequence: 0,
    };
    this.taken = { invite, tag, response: '' };
    this.state = 'ringing';
    transport.send(this.noteResponse('180 Ringing'));
    this.retransmitter.waitFor(RING_LIMIT_MS);
    this.events.onRung({
      caller: decodeURIComponent(/sip:([^@]*)@/.exec(caller)?.[1] ?? ''),
      autoAnswer: header(invite, 'answer-mode') === 'Auto',
    });
  }

  private noteResponse(status: string, extra: readonly string[] = [], body = ''): string {
    const taken = this.taken!;
    taken.response = responseTo(taken.invite, status, taken.tag, extra, body);
    return taken.response;
  }

  private stopRinging(): void {
    this.refuse('487 Request Terminated', 'missed');
  }

  /** The refusal is repeated until its ACK, or the next call. */
  private refuse(status: string, reason: EndReason): void {
    this.state = 'idle';
    this.retransmitter.start(this.noteResponse(status));
    this.events.onEnded(reason);
  }

  private onTimeout(): void {
    if (this.state === 'ringing') this.stopRinging();
    else if (this.state === 'calling') this.end(this.dialled?.givenUp ? 'hung-up' : 'no-answer');
    else if (this.state === 'hanging-up') this.end('hung-up');
    // Section 13.3.1.4: our 200 was never acknowledged.
    else this.hangUp();
  }

  private end(reason: EndReason): void {
    this.state = 'idle';
    this.retransmitter.stop();
    this.events.onEnded(reason);
  }
}
