/** Gets a registration from any of the provider's servers, and keeps it until it fails. */
import { SetupError } from '../../common/context.ts';
import { Recent } from '../../common/recent.ts';
import type { Endpoint, Host, Timer } from '../../host/host.ts';
import { isInNetwork } from './addresses.ts';
import { Binding, type Failure } from './binding.ts';
import { ServerLocator } from './server-locator.ts';
import type { TrunkSettings } from './settings.ts';
import type { Uplink } from './uplink.ts';

/** Some NATs forget a UDP mapping after 30 s. */
const KEEP_ALIVE_MS = 20_000;
const SHORTEST_REFRESH_MS = 2000;
/** A long registration is renewed this long before its end, and a short one half way. */
const REFRESH_LEAD_MS = 60_000;
const SERVERS_TRIED = 4;
const PROVIDER_ADDRESS_LIMIT = 256;

export interface RegistrationOwner {
  /** Throws a SetupError if there is no way to that server. */
  uplinkTo(server: Endpoint): Uplink;
  /** Also after each refresh. */
  onRegistered(server: Endpoint): void;
  /** It does nothing more until it is started again. */
  onFailed(failure: Failure): void;
}

export class Registration {
  private readonly locator: ServerLocator;
  private readonly refreshTimer: Timer;
  private readonly keepAliveTimer: Timer;
  private binding: Binding | undefined;
  /** From the last time that DNS answered. */
  private servers: Endpoint[] = [];
  /** The keys of those that have failed since the last success, the latest last. */
  private failed: string[] = [];
  private readonly providerAddresses = new Recent<string>(PROVIDER_ADDRESS_LIMIT);

  constructor(
    private readonly host: Host,
    private readonly settings: TrunkSettings,
    private readonly owner: RegistrationOwner,
  ) {
    this.locator = new ServerLocator(host);
    this.refreshTimer = host.timer(() => this.start());
    this.keepAliveTimer = host.timer(() => this.keepAlive());
  }

  isProvider(address: string): boolean {
    if (this.providerAddresses.has(address)) return true;
    return this.settings.providerNetworks.some((network) => isInNetwork(address, network));
  }

  /** Registers, or refreshes now. */
  start(): void {
    this.stop();
    this.locator.locate(this.settings.proxy ?? this.settings.registrar, (found, problem) => {
      if (found.length > 0) this.servers = found;
      for (const { address } of found) this.providerAddresses.add(address);
      this.failed = this.failed.filter((key) => this.servers.some((server) => server.key === key));
      // The server that we are with comes first, while DNS still names it. Those that have failed
      // come last, so that each attempt goes on where the one before it gave up.
      const rank = ({ key }: Endpoint): number =>
        key === this.binding?.server.key ? -2 : this.failed.indexOf(key);
      const servers = [...this.servers].sort((a, b) => rank(a) - rank(b));
      this.tryServers(servers, 0, { kind: 'unreachable', problem });
    });
  }

  refreshIn(delayMs: number): void {
    if (this.refreshTimer.running) this.refreshTimer.start(delayMs);
  }

  /** Gives the registration up. `onDone` may run at once. */
  release(onDone: () => void = () => {}): void {
    this.stop();
    if (this.binding) this.binding.unregister(onDone);
    else onDone();
  }

  stop(): void {
    this.locator.cancel();
    this.refreshTimer.stop();
    this.keepAliveTimer.stop();
    this.binding?.stop();
  }

  private tryServers([server, ...others]: Endpoint[], tried: number, last: Failure): void {
    if (!server || tried === SERVERS_TRIED) return this.fail(last);
    let uplink: Uplink;
    try {
      uplink = this.owner.uplinkTo(server);
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      // That a server did not answer says more than that IPv6 has no route.
      const failure: Failure = tried > 0 ? last : { kind: 'unreachable', problem: error.message };
      return this.tryServers(others, tried, failure);
    }
    if (this.binding?.uplink !== uplink || this.binding.server.key !== server.key) {
      this.binding = new Binding(this.host, this.settings, uplink, server);
    }
    this.binding.register((result) => {
      if (result.kind === 'unreachable') {
        this.failed = [...this.failed.filter((key) => key !== server.key), server.key];
      }
      if (result.kind === 'registered') this.hold(server, result.seconds * 1000);
      else if (result.kind === 'unreachable') this.tryServers(others, tried + 1, result);
      else this.fail(result);
    });
  }

  private hold(server: Endpoint, lifetimeMs: number): void {
    this.failed = [];
    this.refreshTimer.start(
      Math.max(lifetimeMs / 2, lifetimeMs - REFRESH_LEAD_MS, SHORTEST_REFRESH_MS),
    );
    this.keepAliveTimer.start(KEEP_ALIVE_MS);
    this.owner.onRegistered(server);
  }

  private fail(failure: Failure): void {
    this.binding = undefined;
    this.owner.onFailed(failure);
  }

  /** Not every provider answers OPTIONS, so it takes a REGISTER to show that the uplink is gone. */
  private keepAlive(): void {
    this.keepAliveTimer.start(KEEP_ALIVE_MS);
    this.binding?.ping((isWell) => {
      if (!isWell) this.start();
    });
  }
}
