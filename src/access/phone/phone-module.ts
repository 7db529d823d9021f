/** The way in for SIP phones. docs/reference/sip.md describes it from the phone's side. */
import type { Context } from '../../common/context.ts';
import type { Participant, ParticipantEvents, TalkApi } from '../../talk/api.ts';
import { Authenticator } from '../accounts/authenticator.ts';
import { NO_ACCOUNTS } from '../accounts/settings.ts';
import { Registrar } from '../registrations/registrar.ts';
import { WhoMessage } from '../registrations/who-message.ts';
import { Pinger } from '../roaming/pinger.ts';
import { Search } from '../roaming/search.ts';
import { Takeover } from '../roaming/takeover.ts';
import type { PhoneSettings } from '../settings.ts';
import { Call } from '../ua/call.ts';
import { decodeLegState } from '../ua/leg-state.ts';
import type { AccessContext } from '../ua/method-handler.ts';
import { Ports } from '../ua/ports.ts';
import { UserAgent } from '../ua/user-agent.ts';
import { PhoneCallPolicy } from './call-policy.ts';

export class PhoneAccess {
  readonly authenticator: Authenticator;
  readonly registrar: Registrar;
  /** For an annex, which adds itself to the exchange's. */
  readonly access: AccessContext;

  private readonly userAgent: UserAgent<Ports>;
  private readonly policy: PhoneCallPolicy;
  private readonly pinger: Pinger;
  private readonly takeover: Takeover;
  private readonly search: Search;
  private closed = false;

  /** Throws a SetupError, leaving nothing open, if the address or a port cannot be had. */
  constructor(
    private readonly context: Context,
    settings: PhoneSettings,
    talk: TalkApi,
  ) {
    this.authenticator = new Authenticator(context, settings.accounts ?? NO_ACCOUNTS);
    this.pinger = new Pinger(context.host, (address) => this.onEcho(address));
    this.takeover = new Takeover(context, talk);
    this.search = new Search(context.host, talk, this.pinger);
    this.policy = new PhoneCallPolicy(talk, this.takeover, this.authenticator, settings);
    this.userAgent = new UserAgent(
      context,
      settings,
      this.policy,
      this.pinger,
      (receivers) => new Ports(context, settings, receivers),
    );
    talk.setRoamingHandler({
      resume: (participant, callState, ageMs) => this.resume(participant, callState, ageMs),
      onSoughtChanged: () => this.search.refresh(),
    });
    const { ua } = this.userAgent;
    this.access = { ua, talk, authenticator: this.authenticator, takeover: this.takeover };
    this.registrar = new Registrar(this.access);
    ua.handlers.push(this.registrar, new WhoMessage(this.access));
    this.bindPinger();
  }

  /**
   * Calls in progress keep the address and ports that they were made to. Throws a SetupError, and
   * changes nothing, if the new ones cannot be had.
   */
  reconfigure(settings: PhoneSettings): void {
    this.userAgent.ports.reconfigure(settings);
    this.userAgent.reconfigure(settings);
    this.policy.settings = settings;
    this.authenticator.reconfigure(settings.accounts ?? NO_ACCOUNTS);
    this.bindPinger();
  }

  warnings(): string[] {
    const { warning } = this.pinger;
    return [...(warning === undefined ? [] : [warning]), ...this.userAgent.ua.codecs.warnings()];
  }

  /** A station has associated here. */
  nudge(): void {
    this.search.nudge();
  }

  /** With `hangUp` each phone gets one BYE. Without, its call is left for a neighbour to carry on. */
  close({ hangUp }: { hangUp: boolean }): void {
    this.closed = true;
    this.userAgent.close(hangUp ? 'the agent is stopping' : undefined);
    this.takeover.stop();
    this.search.stop();
    this.pinger.close();
  }

  private bindPinger(): void {
    this.pinger.bind(this.userAgent.ports.current.sip.local.address);
    this.search.refresh();
  }

  private resume(
    participant: Participant,
    callState: Uint8Array,
    ageMs: number,
  ): ParticipantEvents | undefined {
    // A call through the trunk shares no state.
    if (this.closed || callState.length === 0) return undefined;
    const { ports, ua } = this.userAgent;
    const state = decodeLegState(this.context.host, callState);
    const playable = state && ua.codecs.transcoder(state.audio.codec);
    if (!playable || ua.calls.withTag(state.dialog.localTag)) {
      this.context.counters.add('roaming_bad_state');
      return undefined;
    }
    const called = ports.find(state.service.address, state.service.port, state.serviceRtpPort);
    const call = new Call(ua, state, called ?? ports.current);
    call.begin(participant, 'moved here');
    call.keypad.takeOver(ageMs);
    // Nobody repeats the 200 any more, so a lost ACK would never be made good.
    this.takeover.onResumed(participant.id, () => call.confirm());
    return call;
  }

  private onEcho(address: string): void {
    for (const call of this.userAgent.ua.calls.at(address)) call.reachability.onEcho();
    for (const handler of this.userAgent.ua.handlers) handler.onEcho?.(address);
    this.search.onEcho(address);
  }
}
