/** How another way in shares the phones' ports, their accounts, and the search for the silent. */
import type { Context } from '../../common/context.ts';
import type { Endpoint } from '../../host/host.ts';
import type { Reply, SipResponse } from '../../sip/message.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Flow } from '../../sip/transport.ts';
import type { TalkApi } from '../../talk/api.ts';
import type { Authenticator } from '../accounts/authenticator.ts';
import type { Takeover } from '../roaming/takeover.ts';
import type { UaContext } from './ua-context.ts';

/** What an annex is lent. */
export interface AccessContext {
  readonly ua: UaContext;
  readonly talk: TalkApi;
  readonly authenticator: Authenticator;
  readonly takeover: Takeover;
}

export interface MethodHandler {
  /** Every request with one of these methods is its to inspect and answer, in a dialog or not. */
  readonly methods: readonly string[];
  onRequest(incoming: IncomingRequest, allowedMethods: readonly string[]): void;
  /** A response that no transaction waits for. True if it was this annex's. */
  onStrayResponse?(response: SipResponse, flow: Flow): boolean;
  /** Whether it needs this TCP connection kept. */
  usesConnection?(remote: Endpoint): boolean;
  /** This address has answered a ping. */
  onEcho?(address: string): void;
  /** Without `hangUp`, its participants are left for a neighbour to carry on. */
  close(hangUp: boolean): void;
}

/** While an annex has a use for it, gets each packet on the media ports before the calls do. */
export interface MediaTap {
  /** True if the packet was the annex's. Hot. */
  receive(packet: Uint8Array, length: number, from: Endpoint, ageMs: number): boolean;
}

/** Sends the final response, and counts it if it is a refusal. */
export function conclude({ counters }: Context, incoming: IncomingRequest, reply: Reply): void {
  if (reply.status >= 400 && reply.status !== 401) counters.add('sip_refused');
  incoming.respond(reply);
}
