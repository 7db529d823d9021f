/** A user agent, as the code that answers and sends its requests sees it. */
import type { Endpoint } from '../../host/host.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { CallPolicy } from './call-policy.ts';
import type { CallDeps } from './call.ts';
import type { DialogTable } from './dialog-table.ts';
import type { Leg } from './leg.ts';

/** A transaction user (RFC 3261 section 5) for methods other than those of calls. */
export interface MethodHandler {
  /** Every request with one of these methods is its to inspect and answer, in a dialog or not. */
  readonly methods: readonly string[];
  onRequest(incoming: IncomingRequest, allowedMethods: readonly string[]): void;
  /** Whether it needs this TCP connection kept, for something that is no leg. */
  usesConnection?(remote: Endpoint): boolean;
  /** This address has answered a ping. */
  onEcho?(address: string): void;
  /** Without `hangUp`, its participants are left for a neighbour to carry on. */
  close?(hangUp: boolean): void;
}

/** A module plugs itself in by setting `callPolicy` or `subscriptions`, or by adding a handler. */
export interface UaContext extends CallDeps {
  /** Without one, no new call is taken. */
  callPolicy: CallPolicy | undefined;
  /** They share the media ports with the calls. */
  subscriptions: DialogTable<Leg>;
  readonly handlers: MethodHandler[];
  readonly startedMs: number;
  readonly isClosed: boolean;
}
