import { dropOldest } from '../../common/recent.ts';
import type { Call, CallType, Talker } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { PEER_LIMIT } from '../limits.ts';
import { cappedType } from '../priority.ts';
import { INDICATOR, type FloorMessage } from '../wire/floor-message.ts';

/** Audio and floor control use two ports, so a talker's last packets may follow its last word. */
const STRAGGLER_MS = 200;
/** A holder this quiet may have sent a Release that we missed, so we listen to a newcomer. */
const QUIET_MS = 1000;

function typeIn(indicator: number): CallType {
  if (indicator & INDICATOR.emergency) return 'emergency';
  return indicator & INDICATOR['imminent-peril'] ? 'imminent-peril' : 'normal';
}

/** What we know of the other participants: who arbitrates, who is about to, and their claims. */
export class ArbitratorTracker {
  current: Talker | undefined;
  /** The latest grantee, until its first RTP. */
  candidate: Talker | undefined;
  heardAtMs = 0;
  /** Whom to take a nameless talker for. In a group call, only until anybody has been heard. */
  presumedTalker = '';

  private leaver: { ssrc: number; atMs: number } | undefined;
  private readonly claims = new Map<number, Talker>();
  private hasHeardAnybody = false;

  constructor(
    private readonly device: DeviceContext,
    private readonly call: Call,
  ) {}

  get holder(): Talker | undefined {
    return this.candidate ?? this.current;
  }

  isArbitrator(ssrc: number): boolean {
    return ssrc === this.current?.ssrc || ssrc === this.candidate?.ssrc;
  }

  /** Whether what this sender says about the floor counts. */
  heeds(ssrc: number): boolean {
    return !this.holder || this.isArbitrator(ssrc) || !this.isFresh();
  }

  isFresh(): boolean {
    return this.nowMs() - this.heardAtMs < QUIET_MS;
  }

  follow(current: Talker | undefined, candidate?: Talker): void {
    this.current = current;
    this.candidate = candidate;
    this.heardAtMs = this.nowMs();
    if (this.holder?.ssrc === this.leaver?.ssrc) this.leaver = undefined;
  }

  /** Its claim ends too: a gateway's next turn is another's, and its RTP may overtake its Taken. */
  noteLeaver(ssrc: number): void {
    this.claims.delete(ssrc);
    this.leaver = { ssrc, atMs: this.nowMs() };
  }

  isStraggler(ssrc: number): boolean {
    return ssrc === this.leaver?.ssrc && this.nowMs() - this.leaver.atMs < STRAGGLER_MS;
  }

  /** The claim that a message makes for `ssrc`. What it leaves out is as last heard. */
  learn(ssrc: number, said: Pick<FloorMessage, 'user' | 'priority' | 'indicator'>): Talker {
    const { maxPriority = 255, maxType } = this.device.settings;
    const known = this.claims.get(ssrc);
    const user = said.user ?? known?.user ?? this.guessName();
    const last = known?.user === user ? known : undefined;
    const type =
      said.indicator === undefined ? (last?.type ?? this.call.type) : typeIn(said.indicator);
    const talker = {
      ssrc,
      user,
      priority: Math.min(said.priority ?? last?.priority ?? 0, maxPriority),
      type: cappedType(type, maxType),
    };
    this.claims.delete(ssrc);
    if (this.claims.size >= PEER_LIMIT) dropOldest(this.claims);
    this.claims.set(ssrc, talker);
    this.hasHeardAnybody = true;
    return talker;
  }

  recall(ssrc: number): Talker {
    return this.claims.get(ssrc) ?? this.learn(ssrc, {});
  }

  private guessName(): string {
    return this.call.kind === 'group' && this.hasHeardAnybody ? '' : this.presumedTalker;
  }

  private nowMs(): number {
    return this.device.context.host.nowMs();
  }
}
