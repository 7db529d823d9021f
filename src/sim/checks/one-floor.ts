/** Invariant 3: a connected, settled part has one controller and at most one talker per group. */
import type { TraceEvent } from '../../common/trace.ts';
import type { Part } from '../world/connectivity.ts';
import type { Observer } from '../world/observer.ts';
import type { SimRouter } from '../world/sim-router.ts';
import type { User } from '../world/user.ts';
import type { CheckContext } from './check-context.ts';
import type { Talkspurt } from './talkspurts.ts';

/** Even in a settled part, control changes hands as it migrates and as phones come and go. */
const CHANGEOVER_MS = 2000;
/** A roaming phone may bring a turn from another part with it, which is a merge in small. */
const ARRIVAL_MS = 2000;
/**
 * Whoever pre-empts does not wait for the word to reach the talker's router. Listeners change at
 * once, by rank, which invariant 2 watches.
 */
const PREEMPTION_MS = 1000;

interface Anomaly {
  readonly sinceMs: number;
  readonly what: string;
}

export class OneFloor implements Observer {
  /** By group, and the first router of the part. */
  private anomalies = new Map<string, Anomaly>();
  private checkedVersion = -1;
  /** When the check could next come out differently, if nothing happens before. */
  private checkDueMs = 0;

  constructor(private readonly context: CheckContext) {
    context.talkspurts.listeners.push((spurt) => this.checkTalkers(spurt));
  }

  onTrace(_router: SimRouter, event: TraceEvent): void {
    if (event.kind === 'state' && event.machine !== 'Floor') this.checkDueMs = 0;
  }

  onStep(): void {
    const { clock, connectivity } = this.context.world;
    if (clock.nowMs < this.checkDueMs && connectivity.version === this.checkedVersion) return;
    this.checkedVersion = connectivity.version;
    this.checkControllers();
  }

  private checkControllers(): void {
    const { clock, connectivity, routers } = this.context.world;
    const earlier = this.anomalies;
    this.anomalies = new Map();
    this.checkDueMs = Infinity;
    for (const part of new Set(routers.map((router) => connectivity.partOf(router)))) {
      if (!part) continue;
      if (clock.nowMs >= part.settledMs) this.checkPart(part, earlier);
      else this.checkDueMs = Math.min(this.checkDueMs, part.settledMs);
    }
  }

  private checkPart(part: Part, earlier: ReadonlyMap<string, Anomaly>): void {
    const { world, results } = this.context;
    const { nowMs } = world.clock;
    for (const [group, users] of world.groups) {
      const controllers = part.routers.filter((router) => router.controlledGroups.has(group));
      const needed = users.some(
        (user) => user.isServed && world.connectivity.partOf(user.router) === part,
      );
      let overdue: Anomaly | undefined;
      if (controllers.length > 1 || (needed && controllers.length === 0)) {
        const key = `${group}/${part.routers[0]!.id}`;
        const names = controllers.map(({ name }) => name).join(' and ') || 'nobody';
        const what = `group ${group} is controlled by ${names}`;
        const anomaly = { sinceMs: earlier.get(key)?.sinceMs ?? nowMs, what };
        this.anomalies.set(key, anomaly);
        if (nowMs >= anomaly.sinceMs + CHANGEOVER_MS) overdue = anomaly;
        else this.checkDueMs = Math.min(this.checkDueMs, anomaly.sinceMs + CHANGEOVER_MS);
      }
      results.check('one-floor', !overdue, () => `${overdue?.what} in a settled part`);
    }
  }

  /** By when the frames were spoken, so that delay in the mesh makes no overlap. */
  private checkTalkers(spurt: Talkspurt): void {
    const { world, talkspurts, records, results } = this.context;
    const { speaker, router, group } = spurt.last;
    if (speaker.isDuplex) return;
    for (const user of world.peersOf(speaker)) {
      const other = talkspurts.latestSpurt(user);
      if (other?.last.group !== group || user === speaker) continue;
      const checkedFromMs = Math.max(
        world.connectivity.togetherSinceMs(router, other.last.router),
        records.of(speaker).movedMs + ARRIVAL_MS,
        records.of(user).movedMs + ARRIVAL_MS,
        this.preemptionEndsMs(speaker, user),
      );
      if (spurt.last.atMs < checkedFromMs) continue;
      const fromMs = Math.max(checkedFromMs, this.startMs(spurt), this.startMs(other));
      const overlaps = Math.min(spurt.last.atMs, other.last.atMs) > fromMs;
      results.check('one-floor', !overlaps, () => {
        return `${speaker.name} and ${user.name} both talk in a settled part`;
      });
    }
  }

  /** 0 unless the one who was granted later may have outranked the other. */
  private preemptionEndsMs(a: User, b: User): number {
    const grantedMs = (user: User): number => this.context.records.of(user).grantedMs;
    const [earlier, later] = grantedMs(a) <= grantedMs(b) ? [a, b] : [b, a];
    const outranks = (one: User, other: User): boolean =>
      this.context.records.of(one).peakUrgency > other.plan.priority;
    // A grant that was on its way may also arrive after the one that replaced it.
    const crossed =
      grantedMs(later) - grantedMs(earlier) < PREEMPTION_MS && outranks(earlier, later);
    return outranks(later, earlier) || crossed ? grantedMs(later) + PREEMPTION_MS : 0;
  }

  /** What a subscriber says while it asks is kept, and goes on the air only at the grant. */
  private startMs({ first: { speaker, atMs } }: Talkspurt): number {
    const { grantedMs } = this.context.records.of(speaker);
    return speaker.plan.subscriber ? Math.max(atMs, grantedMs) : atMs;
  }
}
