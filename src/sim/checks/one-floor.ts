/** Invariant 3: a connected, settled part has one controller and at most one talker per group. */
import type { TraceEvent } from '../../common/trace.ts';
import type { Part } from '../world/connectivity.ts';
import type { Observer } from '../world/observer.ts';
import type { Station } from '../world/station.ts';
import type { User } from '../world/user.ts';
import type { Spurt } from './airtime.ts';
import type { Evidence } from './check-context.ts';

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
  private surveyedVersion = -1;
  /** When a survey could next come out differently, if nothing happens before. */
  private surveyDueMs = 0;

  constructor(private readonly evidence: Evidence) {
    evidence.airtime.listeners.push((spurt) => this.judgeTalkers(spurt));
  }

  onTrace(_station: Station, event: TraceEvent): void {
    if (event.kind === 'state' && event.machine !== 'Floor') this.surveyDueMs = 0;
  }

  onStep(): void {
    const { clock, connectivity } = this.evidence.world;
    if (clock.nowMs < this.surveyDueMs && connectivity.version === this.surveyedVersion) return;
    this.surveyedVersion = connectivity.version;
    this.surveyControllers();
  }

  private surveyControllers(): void {
    const { clock, connectivity, stations } = this.evidence.world;
    const earlier = this.anomalies;
    this.anomalies = new Map();
    this.surveyDueMs = Infinity;
    for (const part of new Set(stations.map((station) => connectivity.partOf(station)))) {
      if (!part) continue;
      if (clock.nowMs >= part.settledMs) this.surveyPart(part, earlier);
      else this.surveyDueMs = Math.min(this.surveyDueMs, part.settledMs);
    }
  }

  private surveyPart(part: Part, earlier: ReadonlyMap<string, Anomaly>): void {
    const { world, verdicts } = this.evidence;
    const { nowMs } = world.clock;
    for (const [group, users] of world.groups) {
      const controllers = part.stations.filter((station) => station.controlledGroups.has(group));
      const needed = users.some(
        (user) => user.isServed && world.connectivity.partOf(user.station) === part,
      );
      let overdue: Anomaly | undefined;
      if (controllers.length > 1 || (needed && controllers.length === 0)) {
        const key = `${group}/${part.stations[0]!.id}`;
        const names = controllers.map(({ name }) => name).join(' and ') || 'nobody';
        const what = `group ${group} is controlled by ${names}`;
        const anomaly = { sinceMs: earlier.get(key)?.sinceMs ?? nowMs, what };
        this.anomalies.set(key, anomaly);
        if (nowMs >= anomaly.sinceMs + CHANGEOVER_MS) overdue = anomaly;
        else this.surveyDueMs = Math.min(this.surveyDueMs, anomaly.sinceMs + CHANGEOVER_MS);
      }
      verdicts.judge('one-floor', !overdue, () => `${overdue?.what} in a settled part`);
    }
  }

  /** By when the frames were spoken, so that delay in the mesh makes no overlap. */
  private judgeTalkers(spurt: Spurt): void {
    const { world, airtime, witnesses, verdicts } = this.evidence;
    const { speaker, station, group } = spurt.last;
    if (speaker.isDuplex) return;
    for (const user of world.peersOf(speaker)) {
      const other = airtime.latestSpurt(user);
      if (other?.last.group !== group || user === speaker) continue;
      const judgedFromMs = Math.max(
        world.connectivity.togetherSinceMs(station, other.last.station),
        witnesses.of(speaker).movedMs + ARRIVAL_MS,
        witnesses.of(user).movedMs + ARRIVAL_MS,
        this.preemptionEndsMs(speaker, user),
      );
      if (spurt.last.atMs < judgedFromMs) continue;
      const fromMs = Math.max(judgedFromMs, this.startMs(spurt), this.startMs(other));
      const overlaps = Math.min(spurt.last.atMs, other.last.atMs) > fromMs;
      verdicts.judge('one-floor', !overlaps, () => {
        return `${speaker.name} and ${user.name} both talk in a settled part`;
      });
    }
  }

  /** 0 unless the one who was granted later may have outranked the other. */
  private preemptionEndsMs(a: User, b: User): number {
    const grantedMs = (user: User): number => this.evidence.witnesses.of(user).grantedMs;
    const [earlier, later] = grantedMs(a) <= grantedMs(b) ? [a, b] : [b, a];
    const outranks = (one: User, other: User): boolean =>
      this.evidence.witnesses.of(one).peakUrgency > other.plan.priority;
    // A grant that was on its way may also arrive after the one that replaced it.
    const crossed =
      grantedMs(later) - grantedMs(earlier) < PREEMPTION_MS && outranks(earlier, later);
    return outranks(later, earlier) || crossed ? grantedMs(later) + PREEMPTION_MS : 0;
  }

  /** What a subscriber says while it asks is kept, and goes on the air only at the grant. */
  private startMs({ first: { speaker, atMs } }: Spurt): number {
    const { grantedMs } = this.evidence.witnesses.of(speaker);
    return speaker.plan.subscriber ? Math.max(atMs, grantedMs) : atMs;
  }
}
