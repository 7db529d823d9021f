/**
 * Which INVITEs a user agent takes, and what they are for. The module that takes calls gives one.
 */
import type { Reply } from '../../sip/message.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Participant } from '../../talk/api.ts';
import type { AdHocOptions } from '../../talk/calls/invitation.ts';
import type { Identity } from '../accounts/authenticator.ts';
import type { Call } from './call.ts';

export interface Admission {
  readonly identity: Identity;
  /** Joined once the call is up; 0 for none. */
  readonly group: number;
  /** For a call to other users, or to the echo test. */
  readonly adHocCall?: AdHocOptions;
}

export interface CallPolicy {
  /** Answers an OPTIONS outside any call. Undefined for a plain 200. */
  serve(incoming: IncomingRequest): Reply | undefined;
  /** Decides on a new INVITE, before its offer is looked at. */
  screen(incoming: IncomingRequest): Admission | Reply;
  /** Undefined if there is no room. */
  admit(call: Call): Participant | undefined;
}
