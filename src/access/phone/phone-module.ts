/** The access module for the calls of SIP phones. docs/reference/sip.md has the phone's side. */
import type { Participant } from '../../talk/api.ts';
import type { AccessContext, AccessModule } from '../module.ts';
import type { PrivateCallSettings } from '../settings.ts';
import { Call } from '../ua/call.ts';
import { decodeLegState } from '../ua/leg-state.ts';
import { canResume } from '../ua/leg.ts';
import { PhoneCallPolicy } from './call-policy.ts';

interface Settings {
  readonly phone: PrivateCallSettings;
}

export class PhoneModule implements AccessModule<Settings> {
  private readonly policy: PhoneCallPolicy;

  constructor(
    private readonly access: AccessContext,
    settings: Settings,
  ) {
    const { talk, authenticator, ua } = access;
    this.policy = new PhoneCallPolicy(talk, authenticator, settings.phone);
    ua.callPolicy = this.policy;
    talk.setRoamingHandler('call', this.resume.bind(this));
  }

  reconfigure(settings: Settings): void {
    this.policy.settings = settings.phone;
  }

  private resume(participant: Participant, bytes: Uint8Array, ageMs: number): Call | undefined {
    const { ua, takeover } = this.access;
    // A call through the trunk shares no state.
    if (ua.isClosed || bytes.length === 0) return undefined;
    const state = decodeLegState(ua.context.host, bytes);
    if (!canResume(ua, ua.calls, state)) return undefined;
    const called = ua.ports.find(state.service.address, state.service.port, state.serviceRtpPort);
    const call = new Call(ua, state, called ?? ua.ports.current);
    call.begin(participant, 'moved here');
    call.keypad.takeOver(ageMs);
    // Nobody repeats the 200 any more, so a lost ACK would never be made good.
    takeover.onResumed(participant.id, () => call.confirm());
    return call;
  }
}
