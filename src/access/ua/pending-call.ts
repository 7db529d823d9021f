/** A phone's call to other users, from its INVITE until one of them accepts or none will. */
import { recordedRoutes } from '../../sip/dialog.ts';
import type { Reply } from '../../sip/message.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Participant } from '../../talk/api.ts';
import type { AdHocEvent } from '../../talk/calls/invitation.ts';
import type { Call } from './call.ts';
import type { UaContext } from './ua-context.ts';

const FAILURES = {
  declined: { status: 603, warning: 'The call was rejected' },
  busy: { status: 486, warning: 'Busy' },
  unavailable: { status: 480, warning: 'No phone of that user can be rung' },
  'no-answer': { status: 408, warning: 'Nobody answered' },
} as const satisfies Record<string, Reply>;

export class PendingCall {
  /** `call` has not begun. `onSettled` runs once, whatever the outcome, and before `onAccepted`. */
  constructor(
    private readonly ua: UaContext,
    private readonly invite: IncomingRequest,
    readonly call: Call,
    private readonly participant: Participant,
    private readonly onAccepted: () => void,
    private readonly onSettled: () => void,
  ) {
    ua.ports.retain(call.ports);
    call.divertAdHocEvent = (event) => this.onAdHocEvent(event);
    this.report({ status: 100 });
  }

  /** A request in the early dialog, which a BYE may end (RFC 3261 section 15). */
  onEarlyRequest({ request, flow }: IncomingRequest): Reply {
    if (flow.remote.address !== this.call.state.source.address) return { status: 481 };
    if (request.method !== 'BYE') return { status: 491, warning: 'The call is still ringing' };
    this.refuse({ status: 487 });
    return { status: 200 };
  }

  refuse(reply: Reply): void {
    this.invite.respond(reply);
    this.withdraw();
  }

  private onAdHocEvent(event: AdHocEvent): void {
    if (event.kind === 'ringing') {
      const headers = [...recordedRoutes(this.invite.request), this.call.contact];
      return this.report({ status: 180, headers });
    }
    if (event.kind === 'failed') return this.refuse(FAILURES[event.reason]);
    this.settle();
    this.onAccepted();
  }

  private report(provisional: Reply): void {
    this.invite.postpone(provisional, () => this.withdraw());
  }

  private withdraw(): void {
    this.settle();
    this.participant.close();
  }

  private settle(): void {
    this.call.divertAdHocEvent = undefined;
    this.ua.ports.release(this.call.ports);
    this.onSettled();
  }
}
