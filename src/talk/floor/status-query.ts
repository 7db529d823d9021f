/** Asks the controllers of groups how their floors stand, for `status --all`. */
import type { Context } from '../../common/context.ts';
import { randomId } from '../../common/random.ts';
import type { Timer } from '../../host/host.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { controllerGroup } from '../mesh-groups.ts';
import type { FloorMessage } from '../wire.ts';
import type { FloorTransport } from './transport.ts';

/** Well within the segments that may wait on one link, which the floor itself needs. */
const INQUIRY_LIMIT = 256;
const QUERY_TIMEOUT_MS = 1000;

export interface FloorReport {
  readonly group: number;
  /** A node id, or 0. */
  readonly controller: number;
  /** A participant id, or 0. */
  readonly talker: number;
  /** All who wait if we are the controller; otherwise those who wait here. */
  readonly queue: readonly number[];
}

/** By group. A group whose controller did not answer is absent. */
export type StatusQueryListener = (replies: ReadonlyMap<number, FloorReport>) => void;

export class FloorStatusQuery {
  private id = 0;
  private listeners: StatusQueryListener[] = [];
  private readonly unanswered = new Set<number>();
  private replies = new Map<number, FloorReport>();
  private readonly timer: Timer;

  constructor(
    private readonly context: Context,
    private readonly mesh: Mesh,
    private readonly transport: FloorTransport,
    /** Undefined unless we control the group. */
    private readonly ownReport: (group: number) => FloorReport | undefined,
  ) {
    this.timer = context.host.timer(() => this.finish());
  }

  /** Whoever asks while a query is under way shares its replies. */
  start(groups: Iterable<number>, listener: StatusQueryListener): void {
    this.listeners.push(listener);
    if (this.timer.running) return;
    this.id = randomId(this.context.host);
    for (const group of groups) {
      const [controller] = this.mesh.members(controllerGroup(group));
      if (controller === undefined || controller === this.mesh.id) continue;
      if (this.ownReport(group) || this.unanswered.size === INQUIRY_LIMIT) continue;
      this.unanswered.add(group);
      this.transport.send(controller, group, { inquiry: { id: this.id } });
    }
    this.timer.start(this.unanswered.size > 0 ? QUERY_TIMEOUT_MS : 0);
  }

  receive(from: number, { group, inquiry, inquiryReply }: FloorMessage): void {
    const own = inquiry && this.ownReport(group);
    if (own) {
      const reply = { id: inquiry.id, talker: own.talker, queue: [...own.queue] };
      this.transport.send(from, group, { inquiryReply: reply });
    }
    if (inquiryReply?.id === this.id && this.unanswered.delete(group)) {
      const { talker, queue } = inquiryReply;
      this.replies.set(group, { group, controller: from, talker, queue });
      if (this.unanswered.size === 0) this.timer.start(0);
    }
  }

  close(): void {
    this.timer.stop();
  }

  private finish(): void {
    const { replies } = this;
    this.replies = new Map();
    this.unanswered.clear();
    for (const listener of this.listeners.splice(0)) listener(replies);
  }
}
