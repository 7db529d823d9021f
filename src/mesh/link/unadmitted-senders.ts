import { dropOldest } from '../../common/recent.ts';
import type { Endpoint, Host } from '../../host/host.ts';

const SENDER_LIMIT = 16;
/** Several hellos, so that a lossy link does not come and go in the findings. */
const FORGET_AFTER_MS = 10_000;

export interface UnadmittedSender {
  readonly from: Endpoint;
  /** 0 unless what it sent was authentic. */
  readonly node: number;
  readonly firstMs: number;
  readonly lastMs: number;
}

/** A few recent senders that have not become neighbours, kept only to tell the operator. */
export class UnadmittedSenders {
  private readonly byEndpoint = new Map<string, UnadmittedSender>();

  constructor(private readonly host: Host) {}

  note(from: Endpoint, node = 0): void {
    const lastMs = this.host.nowMs();
    const known = this.byEndpoint.get(from.key);
    const firstMs = known && this.isRecent(known) ? known.firstMs : lastMs;
    this.forget(from);
    if (this.byEndpoint.size >= SENDER_LIMIT) dropOldest(this.byEndpoint);
    this.byEndpoint.set(from.key, { from, node, firstMs, lastMs });
  }

  forget(from: Endpoint): void {
    this.byEndpoint.delete(from.key);
  }

  /** Those that have kept sending for at least so long, in a steady order. */
  lasting(durationMs: number): UnadmittedSender[] {
    return [...this.byEndpoint.values()]
      .filter((each) => this.isRecent(each) && each.lastMs - each.firstMs >= durationMs)
      .sort((a, b) => (a.from.key < b.from.key ? -1 : 1));
  }

  private isRecent({ lastMs }: UnadmittedSender): boolean {
    return this.host.nowMs() - lastMs < FORGET_AFTER_MS;
  }
}
