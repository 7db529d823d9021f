/** The way in from the telephone network. docs/admin/trunk.md describes it. */
import { SetupError, type Context } from '../../common/context.ts';
import type { Endpoint, Timer } from '../../host/host.ts';
import type { TalkApi } from '../../talk/api.ts';
import type { CallSettings } from '../settings.ts';
import { TrunkCallPolicy } from './call-policy.ts';
import { TrunkElection, type TrunkMesh } from './election.ts';
import type { TrunkSettings } from './settings.ts';
import type { TrunkStatus } from './status.ts';
import { Uplink } from './uplink.ts';

/** Routers that start together find each other within 5 s. */
const MESH_SETTLING_MS = 6000;
/** The agent stops within a second, whether or not the provider has answered. */
const UNREGISTER_TIMEOUT_MS = 600;

export interface TrunkDeps {
  readonly mesh: TrunkMesh;
  /** False for a router with no key, which need not wait to hear of others. */
  readonly mayHaveNeighbours: boolean;
  readonly talk: TalkApi;
  isUserName(name: string): boolean;
}

/** The registration depends on these. The others apply to the next call. */
function accountOf(settings: TrunkSettings | undefined): string {
  return JSON.stringify({ ...settings, pin: undefined, callLimit: undefined });
}

export class TrunkModule {
  private settings: TrunkSettings | undefined;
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
    private readonly context: Context,
    private readonly deps: TrunkDeps,
    settings: TrunkSettings | undefined,
    private callSettings: CallSettings,
  ) {
    const { mesh, mayHaveNeighbours, talk, isUserName } = deps;
    this.settledMs = context.host.nowMs() + (mayHaveNeighbours ? MESH_SETTLING_MS : 0);
    this.policy = new TrunkCallPolicy({
      context,
      talk,
      isUserName,
      settings: () => this.settings,
    });
    mesh.onChange(() => this.election?.review());
    this.reconfigure(settings, callSettings);
  }

  /** Calls in progress go on, even if the section is gone. */
  reconfigure(settings: TrunkSettings | undefined, callSettings: CallSettings): void {
    const isSameAccount = accountOf(settings) === accountOf(this.settings);
    this.settings = settings;
    this.callSettings = callSettings;
    for (const uplink of this.uplinks) uplink.reconfigure(callSettings);
    if (isSameAccount) return;

    const { host } = this.context;
    const { mesh } = this.deps;
    const former = this.election;
    this.leaving?.registration.stop();
    this.leaving = former;
    former?.resign(() => (this.leaving = undefined));
    // The provider must not get the old farewell after the new REGISTER.
    const delayMs = Math.max(this.settledMs - host.nowMs(), former ? UNREGISTER_TIMEOUT_MS : 0);
    const uplinkTo = (server: Endpoint): Uplink => this.uplinkTo(server, settings!);
    this.election = settings && new TrunkElection(this.context, mesh, settings, uplinkTo, delayMs);
    if (!settings) this.retireUplink();
  }

  status(): TrunkStatus | undefined {
    return this.election && { ...this.election.status(), calls: this.policy.callCount };
  }

  warnings(): string[] {
    const status = this.election?.status();
    return status?.problem ? [`trunk ${status.account} is not registered: ${status.problem}`] : [];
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
    const deadline: Timer = this.context.host.timer(finish);
    deadline.start(UNREGISTER_TIMEOUT_MS);
    if (election) election.resign(finish);
    else finish();
  }

  private uplinkTo(server: Endpoint, settings: TrunkSettings): Uplink {
    // Asked each time, since an uplink's address changes.
    const routed = this.context.host.localAddressFor(server);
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
      known ?? new Uplink(this.context, place, this.callSettings, this.policy, isProvider);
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
