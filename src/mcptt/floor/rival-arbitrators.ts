import type { Call, Talker } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { PEER_LIMIT } from '../limits.ts';

/** Other devices that act as floor arbitrator while we do. The user is told of each once a turn. */
export class RivalArbitrators {
  latest: Talker | undefined;

  private readonly told = new Set<number>();
  private lastRelease: { ssrc: number; atMs: number } | undefined;

  constructor(
    private readonly device: DeviceContext,
    private readonly call: Call,
  ) {}

  note(rival: Talker): void {
    const { device, told } = this;
    this.latest = rival;
    if (told.has(rival.ssrc)) return;
    if (told.size >= PEER_LIMIT) told.clear();
    told.add(rival.ssrc);
    device.context.counters.add('mcptt_rival_talker');
    device.events.notify(() => device.user.onRival?.(this.call, rival));
  }

  /** A Granted goes on being repeated after its grantee has let go. */
  noteGrantee(grantee: Talker): void {
    const { T205, C205 } = this.device.timing;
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
    return this.device.context.host.nowMs();
  }
}
