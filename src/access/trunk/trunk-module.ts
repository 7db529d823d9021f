/** The access module for calls from the telephone network. docs/admin/trunk.md describes it. */
import { SetupError } from '../../common/context.ts';
import { findingFrom, type Finding } from '../../common/finding.ts';
import type { Endpoint, Timer } from '../../host/host.ts';
import type { AccessContext, AccessModule } from '../module.ts';
import type { CallSettings } from '../settings.ts';
import { TrunkCallPolicy } from './call-policy.ts';
import { TrunkElection } from './election.ts';
import type { TrunkSettings } from './settings.ts';
import type { TrunkStatus } from './status.ts';
import { Uplink } from './uplink.ts';

/** Routers that start together find each other within 5 s. */
const MESH_SETTLING_MS = 6000;
/** The agent stops within a second, whether or not the provider has answered. */
const UNREGISTER_TIMEOUT_MS = 600;

interface Settings {
  readonly trunk?: TrunkSettings;
  readonly phone: CallSettings;
  readonly mesh: { readonly keys: readonly unknown[] };
}

interface Status {
  readonly trunk?: TrunkStatus;
}

/** The registration depends on these. The others apply to the next call. */
function accountOf(settings: TrunkSettings | undefined): string {
  return JSON.stringify({ ...settings, pin: undefined, callLimit: undefined });
}

export class TrunkModule implements AccessModule<Settings, Status> {
  private settings: TrunkSettings | undefined;
  private callSettings: CallSettings;
  private readonly policy: TrunkCallPolicy;
  private readonly settledMs: number;
  private election: TrunkElection | undefined;
  /** The one before a reload, while it unregisters. */
  private leaving: TrunkElection | undefined;
  /** For new calls. Opened when this router first tries to register. */
  private uplink: Uplink | undefined;
  /** With those that are left open for their calls. */
  private readonly uplinks = new Set<Uplink>();

  /** Never throws: an uplink that is missing now may come later. */
  constructor(
    private readonly access: AccessContext,
    settings: Settings,
  ) {
    const { context, mesh, talk, authenticator } = access;
    // A router with no key has no neighbours to wait for.
    const waitMs = settings.mesh.keys.length > 0 ? MESH_SETTLING_MS : 0;
    this.settledMs = context.host.nowMs() + waitMs;
    this.callSettings = settings.phone;
    this.policy = new TrunkCallPolicy({
      context,
      talk,
      isUserName: (name) => authenticator.roster.find(name) !== undefined,
      settings: () => this.settings,
    });
    mesh.onChange(() => this.election?.review());
    this.reconfigure(settings);
  }

  /** Calls in progress go on, even if the section is gone. */
  reconfigure({ trunk: settings, phone: callSettings }: Settings): void {
    const isSameAccount = accountOf(settings) === accountOf(this.settings);
    this.settings = settings;
    this.callSettings = callSettings;
    for (const uplink of this.uplinks) uplink.reconfigure(callSettings);
    if (isSameAccount) return;

    const { context, mesh } = this.access;
    const former = this.election;
    this.leaving?.registration.stop();
    this.leaving = former;
    former?.resign(() => (this.leaving = undefined));
    // The provider must not get the old binding's removal after the new REGISTER.
    const delayMs = Math.max(
      this.settledMs - context.host.nowMs(),
      former ? UNREGISTER_TIMEOUT_MS : 0,
    );
    const uplinkTo = (server: Endpoint): Uplink => this.uplinkTo(server, settings!);
    this.election = settings && new TrunkElection(context, mesh, settings, uplinkTo, delayMs);
    if (!settings) this.retireUplink();
  }

  status(): Status {
    return { trunk: this.election && { ...this.election.status(), calls: this.policy.callCount } };
  }

  findings(): Finding[] {
    const status = this.election?.status();
    if (!status?.problem) return [];
    return [findingFrom('warning', `trunk ${status.account} is not registered: ${status.problem}`)];
  }

  /** Hangs up and unregisters. `onStopped` may run at once. */
  stop(onStopped: () => void): void {
    const { election } = this;
    this.election = undefined;
    this.settings = undefined;
    for (const uplink of this.uplinks) uplink.hangUpAll('the agent is stopping');
    const finish = (): void => {
      deadline.stop();
      for (const each of [election, this.leaving]) each?.registration.stop();
      for (const uplink of this.uplinks) uplink.close();
      this.uplinks.clear();
      onStopped();
    };
    const deadline: Timer = this.access.context.host.timer(finish);
    deadline.start(UNREGISTER_TIMEOUT_MS);
    if (election) election.resign(finish);
    else finish();
  }

  private uplinkTo(server: Endpoint, settings: TrunkSettings): Uplink {
    // Asked each time, since an uplink's address changes.
    const routed = this.access.context.host.localAddressFor(server);
    if (routed === undefined) throw new SetupError(`no route to ${server.address}`);
    const { address = routed, sipPort, rtpPort } = settings;
    const place = { address, sipPort, rtpPort };
    this.retireUplink();
    const known = [...this.uplinks].find(
      (old) => JSON.stringify(old.place) === JSON.stringify(place),
    );
    const isProvider = (from: string): boolean =>
      [this.election, this.leaving].some((each) => each?.registration.isProvider(from));
    this.uplink =
      known ?? new Uplink(this.access, place, this.callSettings, this.policy, isProvider);
    this.uplink.onDrained = undefined;
    this.uplinks.add(this.uplink);
    return this.uplink;
  }

  private retireUplink(): void {
    const { uplink } = this;
    this.uplink = undefined;
    if (uplink) uplink.onDrained = () => this.uplinks.delete(uplink);
  }
}
