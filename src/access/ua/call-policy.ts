/** What differs between the ways in that take SIP calls: phones on the mesh, and the trunk. */
import type { Endpoint } from '../../host/host.ts';
import type { Reply } from '../../sip/message.ts';
import type { AudioPlan } from '../../sip/sdp.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Participant } from '../../talk/api.ts';
import type { AdHocOptions } from '../../talk/calls/invitation.ts';
import type { CallStatus } from '../../talk/floor/priority.ts';
import type { Identity } from '../accounts/authenticator.ts';
import type { PacketCheck, Replay } from '../roaming/takeover.ts';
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
  priorityOf(identity: Identity): number;
  statusOf(group: number): CallStatus;

  /** Whether a request from `address` may act on a call that came from `source`. */
  speaksFor(address: string, source: Endpoint): boolean;
  /**
   * The one address that a call's media goes to and is taken from. Empty if there is none for now,
   * and undefined to refuse the plan.
   */
  mediaAddress(source: Endpoint, plan: AudioPlan): string | undefined;
  /** Whether a first RTP packet may correct the port of a party that is behind a NAT. */
  readonly followsNat: boolean;
  /** Whether a call may go on at another router. */
  readonly roams: boolean;
  /** For a packet of no call here. True if another router has its call, so that it is dealt with. */
  claim(alias: string, from: Endpoint, keep: () => Replay, check?: PacketCheck): boolean;
}
