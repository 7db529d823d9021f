import type { Call, Claim, Talker } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { INDICATOR, type FloorMessage, type QueueEntry } from '../wire/floor-message.ts';

/** Builds the floor messages that one participant sends. */
export class FloorMessageWriter {
  /** Whether we queue requests, and may be queued. */
  queueing = false;

  constructor(
    private readonly device: DeviceContext,
    private readonly call: Call,
    private readonly ssrc: number,
    private readonly transmit: (message: FloorMessage) => void,
  ) {}

  request(claim: Claim): void {
    this.send(claim, { kind: 'request', priority: claim.priority });
  }

  taken(claim: Claim): void {
    this.send(claim, { kind: 'taken', partySsrc: this.ssrc });
  }

  granted(grantee: Talker, queue: QueueEntry[]): void {
    const { T206, T207 } = this.device.timing;
    this.send(grantee, {
      kind: 'granted',
      partySsrc: grantee.ssrc,
      priority: grantee.priority,
      durationSeconds: Math.min(Math.ceil((T206 + T207) / 1000), 0xffff),
      queue: this.queueing ? queue : undefined,
    });
  }

  deny(request: Claim, cause: number): void {
    this.send(request, { kind: 'deny', cause });
  }

  release(claim: Claim): void {
    this.send(claim, { kind: 'release' });
  }

  askPosition({ user }: Claim): void {
    this.transmit({ kind: 'queue-position-request', ssrc: this.ssrc, user });
  }

  tellPosition(holder: Claim, entry: QueueEntry): void {
    this.send(holder, { kind: 'queue-position-info', queue: [entry] });
  }

  private send({ user, type }: Claim, fields: Omit<FloorMessage, 'ssrc'>): void {
    const callFlag = this.call.kind === 'broadcast' ? INDICATOR.broadcast : 0;
    const typeFlag = callFlag && type === 'normal' ? 0 : INDICATOR[type];
    const indicator = callFlag | typeFlag | (this.queueing ? INDICATOR.queueing : 0);
    this.transmit({ ...fields, ssrc: this.ssrc, user, indicator });
  }
}
