/** Who among the site's phones gets in, and to which group or users. */
import type { Reply } from '../../sip/message.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Participant, TalkApi } from '../../talk/api.ts';
import type { AdHocOptions } from '../../talk/calls/invitation.ts';
import type { Authenticator } from '../accounts/authenticator.ts';
import { lookUp } from '../keypad/dial-plan.ts';
import type { PrivateCallSettings } from '../settings.ts';
import type { Admission, CallPolicy } from '../ua/call-policy.ts';
import type { Call } from '../ua/call.ts';

const NOT_FOUND: Reply = {
  status: 404,
  warning: 'Call ptt, a group from 1 to 65535, or a user who is online',
};
const OFFLINE: Reply = { status: 480, warning: 'Not registered' };
const ECHO: AdHocOptions = { kind: 'echo', users: [] };

export class PhoneCallPolicy implements CallPolicy {
  constructor(
    private readonly talk: TalkApi,
    private readonly authenticator: Authenticator,
    public settings: PrivateCallSettings,
  ) {}

  serve({ request }: IncomingRequest): Reply | undefined {
    const { user } = request.uri;
    // With no user, it asks about the server itself. It is not asked for a password, so it is told
    // nothing of users.
    const kind = user === '' ? 'group' : lookUp(user)?.kind;
    return kind === 'group' || kind === 'echo' ? undefined : NOT_FOUND;
  }

  screen({ request, flow: { remote } }: IncomingRequest): Admission | Reply {
    const identity = this.authenticator.identify(request, request.from.uri.user, remote.address);
    if ('status' in identity) return identity;
    const destination = lookUp(request.uri.user);
    if (!destination) return NOT_FOUND;
    if (destination.kind === 'group') return { identity, group: destination.group };
    const adHocCall = destination.kind === 'echo' ? ECHO : this.adHocCallOf(destination.names);
    return 'status' in adHocCall ? adHocCall : { identity, group: 0, adHocCall };
  }

  admit(call: Call): Participant | undefined {
    return this.talk.admit(call.profile, call);
  }

  /** A conference goes ahead with those who can be rung. */
  private adHocCallOf(names: readonly string[]): AdHocOptions | Reply {
    const { roster } = this.authenticator;
    const wanted = new Set(names.map((name) => roster.ownerOf(name)));
    const users = this.talk.online().filter((user) => wanted.has(roster.ownerOf(user)));
    if (users.length === 0) return names.some((name) => roster.find(name)) ? OFFLINE : NOT_FOUND;
    if (wanted.size > 1) return { kind: 'conference', users };
    const { privateFloor = true, privateAnswer } = this.settings;
    return {
      kind: privateFloor ? 'private' : 'duplex',
      users,
      autoAnswer: privateAnswer === 'auto',
    };
  }
}
