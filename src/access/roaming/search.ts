/** Looks here for silent phones that their own router misses, or whose router is gone. */
import type { Host, Timer } from '../../host/host.ts';
import type { RemoteParticipant, TalkApi } from '../../talk/api.ts';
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

interface Target {
  readonly remote: RemoteParticipant;
  readonly sinceMs: number;
  dueMs: number;
}

function intervalMs({ remote, sinceMs }: Target, nowMs: number): number {
  const stage = BACK_OFF.find(({ afterMs }) => nowMs - sinceMs >= afterMs);
  return stage?.intervalMs ?? (remote.nearby ? NEARBY_INTERVAL_MS : DISTANT_INTERVAL_MS);
}

export class Search {
  private targets: Target[] = [];
  private readonly timer: Timer;
  private lastRoundMs = -ROUND_MS;
  /** Phones at neighbouring routers that nobody misses yet, which we try after a nudge. */
  private guesses: Target[] = [];
  private nudgeEndsMs = 0;

  constructor(
    private readonly host: Host,
    private readonly talk: TalkApi,
    private readonly pinger: Pinger,
  ) {
    this.timer = host.timer(() => this.pingRound());
  }

  /** Takes in a change of who is sought. */
  refresh(): void {
    const nowMs = this.host.nowMs();
    const known = new Map(this.targets.map((target) => [target.remote.id, target]));
    // A caller on the trunk has no address in the mesh.
    const sought = this.pinger.available
      ? this.talk.sought().filter(({ profile }) => profile.address !== '')
      : [];
    this.targets = sought.map((remote) => {
      const dueMs = nowMs + (remote.nearby ? 0 : DISTANT_DELAY_MS);
      return { sinceMs: nowMs, dueMs, ...known.get(remote.id), remote };
    });
    this.schedule(nowMs);
  }

  /** A station has associated here. It may be any phone, and its router has yet to miss it. */
  nudge(): void {
    if (!this.pinger.available) return;
    const nowMs = this.host.nowMs();
    this.nudgeEndsMs = nowMs + NUDGE_MS;
    const known = new Map(this.guesses.map(({ remote, dueMs }) => [remote.id, dueMs]));
    this.guesses = this.talk
      .neighbouring()
      .filter(({ profile }) => profile.address !== '')
      .map((remote) => ({ remote, sinceMs: nowMs, dueMs: known.get(remote.id) ?? nowMs }));
    // Those that are overdue stay first in line, however many nudges come.
    for (const target of this.everyone()) target.dueMs = Math.min(target.dueMs, nowMs);
    this.schedule(nowMs);
  }

  onEcho(address: string): void {
    const found = this.everyone().filter(({ remote }) => remote.profile.address === address);
    this.guesses = this.guesses.filter((guess) => !found.includes(guess));
    for (const { remote } of found) this.talk.claim(remote.id);
  }

  stop(): void {
    this.targets = [];
    this.guesses = [];
    this.timer.stop();
  }

  private everyone(): Target[] {
    return [...this.targets, ...this.guesses];
  }

  private pingRound(): void {
    const nowMs = this.host.nowMs();
    this.lastRoundMs = nowMs;
    const nudged = nowMs < this.nudgeEndsMs;
    if (!nudged) this.guesses = [];
    const due = this.everyone().filter(({ dueMs }) => dueMs <= nowMs);
    for (const target of due.sort((a, b) => a.dueMs - b.dueMs).slice(0, PINGS_PER_ROUND)) {
      target.dueMs = nowMs + (nudged ? NEARBY_INTERVAL_MS : intervalMs(target, nowMs));
      this.pinger.ping(target.remote.profile.address);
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
