/** The truth about the links: which routers can reach each other, and since when. */
import type { Clock } from '../net/clock.ts';
import type { Network, Path } from '../net/network.ts';
import type { Pair } from '../scenario/scenario.ts';
import type { Station } from './station.ts';

/** A path that loses more than this, but not all, is neither a link nor the lack of one. */
const USABLE_LOSS = 0.3;
/** From the last link coming up or going down until every router must have acted on it. */
const SETTLING_MS = 2500;
/**
 * By now a part counts as settled whatever its routers make of their links. A flapping link may
 * be held down for 16 s, and the handshake that follows needs luck on a lossy one.
 */
export const SETTLING_LIMIT_MS = 45_000;

/** One direction of a link. */
interface Direction {
  readonly from: Station;
  readonly to: Station;
  readonly path: Path;
  /** When nothing blocks it. */
  loss: number;
  cut: boolean;
  split: boolean;
}

/** Running routers that are joined by links which work both ways. */
export interface Part {
  readonly stations: readonly Station[];
  /** When it settled or will, if nothing else happens. */
  readonly settledMs: number;
}

export class Connectivity {
  /** Rises whenever `parts` may have changed. */
  version = 0;

  private readonly clock: Clock;
  /** By the ids of its two ends. */
  private readonly directions = new Map<number, Map<number, Direction>>();
  private readonly faultMs = new Map<Station, number>();
  private readonly linkEventMs = new Map<Station, number>();
  private partByStation: Map<Station, Part> | undefined;

  constructor(
    private readonly network: Network,
    private readonly stations: readonly Station[],
  ) {
    this.clock = network.clock;
  }

  addLink(a: Station, b: Station, path: Readonly<Path>): void {
    this.network.link(a.hardware, b.hardware, path);
    for (const [from, to] of [
      [a, b],
      [b, a],
    ] as const) {
      const own = from.hardware.paths.get(to.hardware)!;
      const direction = { from, to, path: own, loss: path.loss, cut: false, split: false };
      const outgoing = this.directions.get(from.id) ?? new Map<number, Direction>();
      this.directions.set(from.id, outgoing.set(to.id, direction));
    }
  }

  /** Changes the direction from the first router to the second. */
  change([from, to]: Pair, changes: Partial<Pick<Direction, 'loss' | 'cut' | 'split'>>): void {
    const direction = Object.assign(this.directions.get(from)!.get(to)!, changes);
    const loss = direction.cut || direction.split ? 1 : direction.loss;
    const matters =
      loss !== direction.path.loss && Math.max(loss, direction.path.loss) > USABLE_LOSS;
    direction.path.loss = loss;
    if (matters) this.noteFault([direction.from, direction.to]);
  }

  /** Something has happened to these routers, which unsettles them and their neighbours. */
  noteFault(stations: readonly Station[]): void {
    for (const station of stations) {
      this.faultMs.set(station, this.clock.nowMs);
      for (const { to, path } of this.outgoing(station)) {
        if (path.loss < 1) this.faultMs.set(to, this.clock.nowMs);
      }
    }
    this.invalidate();
  }

  noteLinkEvent(station: Station): void {
    this.linkEventMs.set(station, this.clock.nowMs);
    this.invalidate();
  }

  /** Undefined for a router that is down. */
  partOf(station: Station): Part | undefined {
    return (this.partByStation ??= this.findParts()).get(station);
  }

  /** Since when two routers have been in one settled part. In the future if they are not. */
  togetherSinceMs(a: Station, b: Station): number {
    const part = this.partOf(a);
    return part && part === this.partOf(b) ? part.settledMs : Infinity;
  }

  private invalidate(): void {
    this.partByStation = undefined;
    this.version++;
  }

  private outgoing(station: Station): Direction[] {
    return [...(this.directions.get(station.id)?.values() ?? [])];
  }

  /** The worse of a link's two directions. */
  private lossOf({ from, to, path }: Direction): number {
    return to.isUp ? Math.max(path.loss, to.hardware.paths.get(from.hardware)!.loss) : 1;
  }

  private findParts(): Map<Station, Part> {
    const parts = new Map<Station, Part>();
    for (const first of this.stations) {
      if (!first.isUp || parts.has(first)) continue;
      const members = new Set([first]);
      for (const station of members) {
        for (const direction of this.outgoing(station)) {
          if (this.lossOf(direction) < 1) members.add(direction.to);
        }
      }
      const stations = [...members];
      const part = { stations, settledMs: this.settlingTime(stations) };
      for (const station of stations) parts.set(station, part);
    }
    return parts;
  }

  /** The routers' own view can bring this forward, by matching the truth, but never put it off. */
  private settlingTime(stations: readonly Station[]): number {
    const latest = (times: Map<Station, number>): number =>
      Math.max(...stations.map((station) => times.get(station) ?? 0));
    let viewsAreTrue = true;
    for (const direction of stations.flatMap((station) => this.outgoing(station))) {
      const loss = this.lossOf(direction);
      if (loss > USABLE_LOSS && loss < 1) return Infinity;
      viewsAreTrue &&= direction.from.linksUp.has(direction.to.id) === loss < 1;
    }
    const faultMs = latest(this.faultMs);
    const agreedMs = viewsAreTrue ? Math.max(faultMs, latest(this.linkEventMs)) : Infinity;
    return Math.min(agreedMs + SETTLING_MS, faultMs + SETTLING_LIMIT_MS);
  }
}
