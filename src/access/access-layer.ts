/** Builds and runs what the access modules share: accounts, codecs, roaming and the user agent. */
import type { Context } from '../common/context.ts';
import { findingFrom, type Finding } from '../common/finding.ts';
import { Authenticator } from './accounts/authenticator.ts';
import { NO_ACCOUNTS } from './accounts/settings.ts';
import type { AccessContext } from './module.ts';
import { Pinger } from './roaming/pinger.ts';
import { Search } from './roaming/search.ts';
import { Takeover } from './roaming/takeover.ts';
import type { PhoneSettings } from './settings.ts';
import { AccessNetworkPeers } from './ua/peer-policy.ts';
import { Ports } from './ua/ports.ts';
import { UserAgent } from './ua/user-agent.ts';
import { Codecs } from './voice/codecs.ts';

export class AccessLayer implements AccessContext {
  readonly authenticator: Authenticator;
  readonly codecs: Codecs;
  readonly ua: UserAgent<Ports>;
  readonly takeover: Takeover;

  private readonly pinger: Pinger;
  private readonly search: Search;

  /** Throws a SetupError, leaving nothing open, if the address or a port cannot be had. */
  constructor(
    readonly context: Context,
    readonly mesh: AccessContext['mesh'],
    readonly talk: AccessContext['talk'],
    settings: PhoneSettings,
  ) {
    this.authenticator = new Authenticator(context, settings.accounts ?? NO_ACCOUNTS);
    this.codecs = new Codecs(context, settings);
    this.pinger = new Pinger(context.host, (address) => {
      this.ua.onEcho(address);
      this.search.onEcho(address);
    });
    this.takeover = new Takeover(context, talk);
    this.search = new Search(context.host, talk, this.pinger);
    const peers = new AccessNetworkPeers(this.takeover, this.authenticator);
    this.ua = new UserAgent(
      { context, talk, codecs: this.codecs, pinger: this.pinger, peers },
      settings,
      (receivers) => new Ports(context, settings, receivers),
    );
    talk.onSoughtChanged(() => this.search.refresh());
    this.bindPinger();
  }

  /**
   * Calls in progress keep the address and ports that they were made to. Throws a SetupError, and
   * changes nothing, if the new ones cannot be had.
   */
  reconfigure(settings: PhoneSettings): void {
    this.ua.ports.reconfigure(settings);
    this.ua.settings = settings;
    this.codecs.reconfigure(settings);
    this.authenticator.reconfigure(settings.accounts ?? NO_ACCOUNTS);
    this.bindPinger();
  }

  findings(): Finding[] {
    const warnings = [this.pinger.warning ?? [], this.codecs.warnings()].flat();
    return warnings.map((text) => findingFrom('warning', text));
  }

  /** A station has associated here. */
  nudge(): void {
    this.search.nudge();
  }

  /** With `hangUp` each dialog is ended. Without, it is left for a neighbour to carry on. */
  close({ hangUp }: { hangUp: boolean }): void {
    this.ua.close(hangUp ? 'the agent is stopping' : undefined);
    this.codecs.stop();
    this.takeover.stop();
    this.search.stop();
    this.pinger.close();
  }

  private bindPinger(): void {
    this.pinger.bind(this.ua.ports.current.sip.local.address);
    this.search.refresh();
  }
}
