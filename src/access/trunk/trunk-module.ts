/** The way in from the telephone network. docs/trunk.md describes it. */
import { SetupError, type Context } from '../../common/context.ts';
import type { Endpoint, Timer } from '../../host/host.ts';
import type { Lobby } from '../../talk/api.ts';
import type { CallSettings } from '../settings.ts';
import { Line } from './uplink.ts';
import type { TrunkSettings } from './settings.ts';
import type { TrunkStatus } from './status.ts';
import { Tenure, type TrunkMesh } from './election.ts';
import { TrunkEntrance } from './call-policy.ts';

/** Routers that start together find each other within 5 s. */
const MESH_SETTLING_MS = 6000;
/** The agent stops within a second, whether or not the provider has answered. */
const FAREWELL_TIMEOUT_MS = 600;

export interface TrunkSurroundings {
  readonly mesh: TrunkMesh;
  /** False for a router with no key, which need not wait to hear of others. */
  readonly mayHaveNeighbours: boolean;
  readonly lobby: Lobby;
  isUserName(name: string): boolean;
}

/** The registration depends on these. The others apply to the next call. */
function accountOf(settings: TrunkSettings | undefined): string {
  return JSON.stringify({ ...settings, pin: undefined, callLimit: undefined });
}

export class Trunk {
  private settings: TrunkSettings | undefined;
  private readonly entrance: TrunkEntrance;
  private readonly settledMs: number;
  private tenure: Tenure | undefined;
  /** The one before a reload, while it unregisters. */
  private leaving: Tenure | undefined;
  /** For new calls. Opened when this router first tries to register. */
  private line: Line | undefined;
  /** With those that are left open for their calls. */
  private readonly lines = new Set<Line>();

  /** Never throws: an uplink that is missing now may come later. */
  constructor(
    private readonly context: Context,
    private readonly surroundings: TrunkSurroundings,
    settings: TrunkSettings | undefined,
    private callSettings: CallSettings,
  ) {
    const { mesh, mayHaveNeighbours, lobby, isUserName } = surroundings;
    this.settledMs = context.host.nowMs() + (mayHaveNeighbours ? MESH_SETTLING_MS : 0);
    this.entrance = new TrunkEntrance({
      context,
      lobby,
      isUserName,
      settings: () => this.settings,
    });
    mesh.onChange(() => this.tenure?.review());
    this.reconfigure(settings, callSettings);
  }

  /** Calls in progress go on, even if the section is gone. */
  reconfigure(settings: TrunkSettings | undefined, callSettings: CallSettings): void {
    const isSameAccount = accountOf(settings) === accountOf(this.settings);
    this.settings = settings;
    this.callSettings = callSettings;
    for (const line of this.lines) line.reconfigure(callSettings);
    if (isSameAccount) return;

    const { host } = this.context;
    const { mesh } = this.surroundings;
    const former = this.tenure;
    this.leaving?.registration.stop();
    this.leaving = former;
    former?.resign(() => (this.leaving = undefined));
    // The provider must not get the old farewell after the new REGISTER.
    const delayMs = Math.max(this.settledMs - host.nowMs(), former ? FAREWELL_TIMEOUT_MS : 0);
    const lineTo = (server: Endpoint): Line => this.lineTo(server, settings!);
    this.tenure = settings && new Tenure(this.context, mesh, settings, lineTo, delayMs);
    if (!settings) this.retireLine();
  }

  status(): TrunkStatus | undefined {
    return this.tenure && { ...this.tenure.status(), calls: this.entrance.callCount };
  }

  warnings(): string[] {
    const status = this.tenure?.status();
    return status?.problem ? [`trunk ${status.account} is not registered: ${status.problem}`] : [];
  }

  /** Hangs up and unregisters. `onStopped` may run at once. */
  stop(onStopped: () => void): void {
    const { tenure } = this;
    this.tenure = undefined;
    this.settings = undefined;
    for (const line of this.lines) line.hangUpAll('the agent is stopping');
    const finish = (): void => {
      deadline.stop();
      for (const each of [tenure, this.leaving]) each?.registration.stop();
      for (const line of this.lines) line.close();
      this.lines.clear();
      onStopped();
    };
    const deadline: Timer = this.context.host.timer(finish);
    deadline.start(FAREWELL_TIMEOUT_MS);
    if (tenure) tenure.resign(finish);
    else finish();
  }

  private lineTo(server: Endpoint, settings: TrunkSettings): Line {
    // Asked each time, since an uplink's address changes.
    const routed = this.context.host.localAddressFor(server);
    if (routed === undefined) throw new SetupError(`no route to ${server.address}`);
    const { address = routed, sipPort, rtpPort } = settings;
    const place = { address, sipPort, rtpPort };
    this.retireLine();
    const known = [...this.lines].find(
      (old) => JSON.stringify(old.place) === JSON.stringify(place),
    );
    const isProvider = (from: string): boolean =>
      [this.tenure, this.leaving].some((each) => each?.registration.isProvider(from));
    this.line =
      known ?? new Line(this.context, place, this.callSettings, this.entrance, isProvider);
    this.line.onDrained = undefined;
    this.lines.add(this.line);
    return this.line;
  }

  private retireLine(): void {
    const { line } = this;
    this.line = undefined;
    if (line) line.onDrained = () => this.lines.delete(line);
  }
}
