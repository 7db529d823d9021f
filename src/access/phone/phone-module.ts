/** The way in for SIP phones. docs/phones.md describes it from the phone's side. */
import type { Context } from '../../common/context.ts';
import type { Lobby, Participant, Terminal } from '../../talk/api.ts';
import { Authenticator } from '../accounts/authenticator.ts';
import { NO_ACCOUNTS } from '../accounts/settings.ts';
import { Registrar } from '../registrations/registrar.ts';
import { Who } from '../registrations/who-message.ts';
import type { Premises } from '../ua/method-handler.ts';
import { Arrivals } from '../roaming/takeover.ts';
import { decodeCallState } from '../ua/leg-state.ts';
import { PhoneCall } from '../ua/call.ts';
import { PhoneEntrance } from './call-policy.ts';
import { Pinger } from '../roaming/pinger.ts';
import { Ports } from '../ua/ports.ts';
import { Search } from '../roaming/search.ts';
import type { PhoneSettings } from '../settings.ts';
import { Switchboard } from '../ua/user-agent.ts';

export class PhoneAccess {
  readonly authenticator: Authenticator;
  readonly registrar: Registrar;
  /** For an annex, which adds itself to the exchange's. */
  readonly premises: Premises;

  private readonly switchboard: Switchboard<Ports>;
  private readonly entrance: PhoneEntrance;
  private readonly pinger: Pinger;
  private readonly arrivals: Arrivals;
  private readonly search: Search;
  private closed = false;

  /** Throws a SetupError, leaving nothing open, if the address or a port cannot be had. */
  constructor(
    private readonly context: Context,
    settings: PhoneSettings,
    lobby: Lobby,
  ) {
    this.authenticator = new Authenticator(context, settings.accounts ?? NO_ACCOUNTS);
    this.pinger = new Pinger(context.host, (address) => this.onEcho(address));
    this.arrivals = new Arrivals(context, lobby);
    this.search = new Search(context.host, lobby, this.pinger);
    this.entrance = new PhoneEntrance(lobby, this.arrivals, this.authenticator, settings);
    this.switchboard = new Switchboard(
      context,
      settings,
      this.entrance,
      this.pinger,
      (receivers) => new Ports(context, settings, receivers),
    );
    lobby.setReception({
      resume: (participant, callState, ageMs) => this.resume(participant, callState, ageMs),
      onSoughtChanged: () => this.search.refresh(),
    });
    const { exchange } = this.switchboard;
    this.premises = { exchange, lobby, authenticator: this.authenticator, arrivals: this.arrivals };
    this.registrar = new Registrar(this.premises);
    exchange.annexes.push(this.registrar, new Who(this.premises));
    this.bindPinger();
  }

  /**
   * Calls in progress keep the address and ports that they were made to. Throws a SetupError, and
   * changes nothing, if the new ones cannot be had.
   */
  reconfigure(settings: PhoneSettings): void {
    this.switchboard.ports.reconfigure(settings);
    this.switchboard.reconfigure(settings);
    this.entrance.settings = settings;
    this.authenticator.reconfigure(settings.accounts ?? NO_ACCOUNTS);
    this.bindPinger();
  }

  warnings(): string[] {
    const { warning } = this.pinger;
    return [
      ...(warning === undefined ? [] : [warning]),
      ...this.switchboard.exchange.codecs.warnings(),
    ];
  }

  /** A station has associated here. */
  nudge(): void {
    this.search.nudge();
  }

  /** With `hangUp` each phone gets one BYE. Without, its call is left for a neighbour to carry on. */
  close({ hangUp }: { hangUp: boolean }): void {
    this.closed = true;
    this.switchboard.close(hangUp ? 'the agent is stopping' : undefined);
    this.arrivals.stop();
    this.search.stop();
    this.pinger.close();
  }

  private bindPinger(): void {
    this.pinger.bind(this.switchboard.ports.current.sip.local.address);
    this.search.refresh();
  }

  private resume(
    participant: Participant,
    callState: Uint8Array,
    ageMs: number,
  ): Terminal | undefined {
    // A call through the trunk shares no state.
    if (this.closed || callState.length === 0) return undefined;
    const { ports, exchange } = this.switchboard;
    const state = decodeCallState(this.context.host, callState);
    const playable = state && exchange.codecs.transcoder(state.audio.codec);
    if (!playable || exchange.calls.withTag(state.dialog.localTag)) {
      this.context.counters.add('roaming_bad_state');
      return undefined;
    }
    const called = ports.find(state.service.address, state.service.port, state.serviceRtpPort);
    const call = new PhoneCall(exchange, state, called ?? ports.current);
    call.begin(participant, 'moved here');
    call.keypad.takeOver(ageMs);
    // Nobody repeats the 200 any more, so a lost ACK would never be made good.
    this.arrivals.onResumed(participant.id, () => call.confirm());
    return call;
  }

  private onEcho(address: string): void {
    for (const call of this.switchboard.exchange.calls.at(address)) call.presence.onEcho();
    for (const annex of this.switchboard.exchange.annexes) annex.onEcho?.(address);
    this.search.onEcho(address);
  }
}
