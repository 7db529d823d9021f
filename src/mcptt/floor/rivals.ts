import type { Core } from '../core.ts';
import type { Call, Talker } from '../device-api.ts';
import { PEER_LIMIT } from '../limits.ts';

/** Those who talk while we hold the floor. The user is told of each once a turn. */
export class FloorRivals {
  latest: Talker | undefined;

  private readonly told = new Set<number>();
  private lastRelease: { ssrc: number; atMs: number } | undefined;

  constructor(
    private readonly core: Core,
    private readonly call: Call,
  ) {}

  note(rival: Talker): void {
    const { core, told } = this;
    this.latest = rival;
    if (told.has(rival.ssrc)) return;
    if (told.size >= PEER_LIMIT) told.clear();
    told.add(rival.ssrc);
    core.context.counters.add('mcptt_rival_talker');
    core.steps.tell(() => core.user.onRival?.(this.call, rival));
  }

  /** A Granted goes on being repeated after its grantee has let go. */
  noteGrantee(grantee: Talker): void {
    const { T205, C205 } = this.core.timing;
    const last = this.lastRelease;
    const hasLetGo = last?.ssrc === grantee.ssrc && this.nowMs() - last.atMs < T205 * C205;
    if (!hasLetGo) this.note(grantee);
  }

  /** True if it was a rival's. */
  noteRelease(ssrc: number): boolean {
    this.lastRelease = { ssrc, atMs: this.nowMs() };
    if (ssrc === this.latest?.ssrc) this.latest = undefined;
    return this.told.delete(ssrc);
  }

  clear(): void {
    this.latest = undefined;
    this.told.clear();
  }

  private nowMs(): number {
    return this.core.context.host.nowMs();
  }
}
