/** Looks here for silent phones that their own router misses, or whose router is gone. */
import type { Host, Timer } from '../../host/host.ts';
import type { Absentee, Lobby } from '../../talk/api.ts';
import type { Pinger } from './pinger.ts';

const NEARBY_INTERVAL_MS = 200;
/** Most moves are to a neighbour, which has found the phone before the others start. */
const DISTANT_DELAY_MS = 300;
const DISTANT_INTERVAL_MS = 500;
/** After so long a search, pings are at least so far apart. */
const BACK_OFF = [
  { afterMs: 120_000, intervalMs: 5000 },
  { afterMs: 10_000, intervalMs: 1000 },
];
/** After a station associates: long enough for it to answer ARP and a few pings. */
const NUDGE_MS = 1500;
/** At most 160 pings a second, however many phones are sought. */
const ROUND_MS = 50;
const PINGS_PER_ROUND = 8;

interface Quarry {
  readonly absentee: Absentee;
  readonly sinceMs: number;
  dueMs: number;
}

function intervalMs({ absentee, sinceMs }: Quarry, nowMs: number): number {
  const stage = BACK_OFF.find(({ afterMs }) => nowMs - sinceMs >= afterMs);
  return stage?.intervalMs ?? (absentee.nearby ? NEARBY_INTERVAL_MS : DISTANT_INTERVAL_MS);
}

export class Search {
  private quarries: Quarry[] = [];
  private readonly timer: Timer;
  private lastRoundMs = -ROUND_MS;
  /** Phones at neighbouring routers that nobody misses yet, which we try after a nudge. */
  private guesses: Quarry[] = [];
  private nudgeEndsMs = 0;

  constructor(
    private readonly host: Host,
    private readonly lobby: Lobby,
    private readonly pinger: Pinger,
  ) {
    this.timer = host.timer(() => this.pingRound());
  }

  /** Takes in a change of who is sought. */
  refresh(): void {
    const nowMs = this.host.nowMs();
    const known = new Map(this.quarries.map((quarry) => [quarry.absentee.id, quarry]));
    // A caller on the trunk has no address in the mesh.
    const sought = this.pinger.available
      ? this.lobby.sought().filter(({ profile }) => profile.address !== '')
      : [];
    this.quarries = sought.map((absentee) => {
      const dueMs = nowMs + (absentee.nearby ? 0 : DISTANT_DELAY_MS);
      return { sinceMs: nowMs, dueMs, ...known.get(absentee.id), absentee };
    });
    this.schedule(nowMs);
  }

  /** A station has associated here. It may be any phone, and its router has yet to miss it. */
  nudge(): void {
    if (!this.pinger.available) return;
    const nowMs = this.host.nowMs();
    this.nudgeEndsMs = nowMs + NUDGE_MS;
    const known = new Map(this.guesses.map(({ absentee, dueMs }) => [absentee.id, dueMs]));
    this.guesses = this.lobby
      .neighbouring()
      .filter(({ profile }) => profile.address !== '')
      .map((absentee) => ({ absentee, sinceMs: nowMs, dueMs: known.get(absentee.id) ?? nowMs }));
    // Those that are overdue stay first in line, however many nudges come.
    for (const quarry of this.everyone()) quarry.dueMs = Math.min(quarry.dueMs, nowMs);
    this.schedule(nowMs);
  }

  onEcho(address: string): void {
    const found = this.everyone().filter(({ absentee }) => absentee.profile.address === address);
    this.guesses = this.guesses.filter((guess) => !found.includes(guess));
    for (const { absentee } of found) this.lobby.claim(absentee.id);
  }

  stop(): void {
    this.quarries = [];
    this.guesses = [];
    this.timer.stop();
  }

  private everyone(): Quarry[] {
    return [...this.quarries, ...this.guesses];
  }

  private pingRound(): void {
    const nowMs = this.host.nowMs();
    this.lastRoundMs = nowMs;
    const nudged = nowMs < this.nudgeEndsMs;
    if (!nudged) this.guesses = [];
    const due = this.everyone().filter(({ dueMs }) => dueMs <= nowMs);
    for (const quarry of due.sort((a, b) => a.dueMs - b.dueMs).slice(0, PINGS_PER_ROUND)) {
      quarry.dueMs = nowMs + (nudged ? NEARBY_INTERVAL_MS : intervalMs(quarry, nowMs));
      this.pinger.ping(quarry.absentee.profile.address);
    }
    this.schedule(nowMs);
  }

  private schedule(nowMs: number): void {
    const duesMs = this.everyone().map(({ dueMs }) => dueMs);
    if (duesMs.length === 0) return this.timer.stop();
    const firstMs = duesMs.reduce((a, b) => Math.min(a, b));
    this.timer.start(Math.max(firstMs, this.lastRoundMs + ROUND_MS, nowMs) - nowMs);
  }
}
