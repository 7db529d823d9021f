/** Who among the phones on the mesh gets in, and to what. */
import type { Endpoint } from '../../host/host.ts';
import type { Reply } from '../../sip/message.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Lobby, Participant } from '../../talk/participant.ts';
import type { Authenticator } from '../accounts/authenticator.ts';
import type { Registrar } from '../accounts/registrar.ts';
import type { Arrivals, Replay } from './arrivals.ts';
import type { PhoneCall } from './call.ts';
import { lookUp } from './dial-plan.ts';
import type { Admission, Entrance } from './entrance.ts';

const NOT_FOUND: Reply = { status: 404, warning: 'Call ptt, or a group from 1 to 65535' };

export class PhoneEntrance implements Entrance {
  readonly extraMethods = ['REGISTER'];
  readonly followsNat = true;
  readonly roams = true;

  constructor(
    private readonly lobby: Lobby,
    private readonly arrivals: Arrivals,
    private readonly authenticator: Authenticator,
    private readonly registrar: Registrar,
  ) {}

  serve({ request, flow }: IncomingRequest): Reply | undefined {
    if (request.method === 'OPTIONS') {
      // With no user, it asks about the server itself.
      return request.uri.user === '' || lookUp(request.uri.user) ? undefined : NOT_FOUND;
    }
    const identity = this.authenticator.identify(request, request.to.uri.user, flow.remote.address);
    return 'status' in identity ? identity : this.registrar.register(request, flow, identity);
  }

  screen({ request, flow: { remote } }: IncomingRequest): Admission | Reply {
    const identity = this.authenticator.identify(request, request.from.uri.user, remote.address);
    if ('status' in identity) return identity;
    const destination = lookUp(request.uri.user);
    return destination ? { identity, group: destination.group } : NOT_FOUND;
  }

  admit(call: PhoneCall): Participant | undefined {
    return this.lobby.admit(call.profile, call);
  }

  speaksFor(address: string, source: Endpoint): boolean {
    return address === source.address;
  }

  /** Never the address in the SDP: phones get that wrong, and it could aim our media at anyone. */
  mediaAddress(source: Endpoint): string {
    return source.address;
  }

  claim(alias: string, from: Endpoint, keep: () => Replay): boolean {
    return this.arrivals.claim(alias, from, keep);
  }
}
