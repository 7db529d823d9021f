/** What holds for the requests of calls, subscriptions and registrations alike. */
import type { Context } from '../../common/context.ts';
import { isLoopback } from '../../host/endpoint.ts';
import type { Reply, SipRequest } from '../../sip/message.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Flow } from '../../sip/transport.ts';
import { dialogAlias } from '../roaming/aliases.ts';
import type { UaContext } from './ua-context.ts';

/** Calls, and likewise subscriptions: half of a router's places. */
export const LEGS_PER_ADDRESS = 256;
/** For this long after starting, we may not yet have heard of a dialog that is up. */
const STARTING_MS = 8000;

const CALL_METHODS = ['INVITE', 'ACK', 'BYE', 'CANCEL', 'OPTIONS', 'INFO', 'UPDATE'];

export const OUT_OF_ORDER: Reply = { status: 500, warning: 'CSeq is out of order' };

export function allowedMethods({ handlers }: UaContext): string[] {
  return [...CALL_METHODS, ...handlers.flatMap(({ methods }) => methods)];
}

/** Loopback is exempt, being the router's own software. */
export function isCrowded(address: string, legsThere: number): boolean {
  return legsThere >= LEGS_PER_ADDRESS && !isLoopback(address);
}

/** Sends the final response, and counts it if it is a refusal. */
export function conclude({ counters }: Context, incoming: IncomingRequest, reply: Reply): void {
  if (reply.status >= 400 && reply.status !== 401) counters.add('sip_refused');
  incoming.respond(reply);
}

/** True if another router has the request's dialog. It is handled again once that has come here. */
export function claimDialog({ peers, stack }: UaContext, request: SipRequest, flow: Flow): boolean {
  const replay = (): void => stack.receiveRequest(request, flow);
  return peers.claim(dialogAlias(request.toTag), flow.remote, () => replay);
}

/** 481 ends a dialog, so it is the reply only when no other router can be serving this one. */
export function replyToUnknownDialog(ua: UaContext, incoming: IncomingRequest): Reply | undefined {
  const { request, flow } = incoming;
  const { context, stack, startedMs } = ua;
  if (claimDialog(ua, request, flow)) return undefined;
  context.counters.add('sip_unknown_dialog');
  const isStarting = context.host.nowMs() - startedMs < STARTING_MS;
  const willAskAgain = flow.transport.protocol === 'UDP';
  const canWait = isStarting && willAskAgain && stack.isTagOfAnotherRun(request.toTag);
  return canWait ? undefined : { status: 481 };
}
