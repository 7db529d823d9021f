/**
 * One participant's side of a conference, private call or echo test. There is no coordinator to
 * lose: each router reads from the directory whether the call has begun, and whether it is over.
 */
import type { Context } from '../../common/context.ts';
import type { Timer } from '../../host/host.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import type { GroupStatuses } from '../notices/group-status.ts';
import type { Directory, DirectoryEntry } from '../roaming/directory.ts';
import { Answer, type AdHocState } from '../wire.ts';
import { ADHOC_KINDS, type AdHocEvent, type AdHocKind } from './invitation.ts';

export const RING_TIMEOUT_MS = 60_000;
/** How long a split may keep us from everyone else in the call. */
export const SPLIT_GRACE_MS = 120_000;
/** For those whose directory records have vanished, which a restarting router's do for a moment. */
const VANISHED_GRACE_MS = 10_000;
/** For those who are said to have left, as one who is only moving is for a moment. */
const LEFT_GRACE_MS = 1000;

export interface AdHocCallDeps {
  readonly context: Context;
  readonly mesh: Mesh;
  readonly directory: Directory;
  readonly groupStatuses: GroupStatuses;
}

export interface AdHocCallOwner {
  readonly id: number;
  readonly user: string;
  onAdHocEvent(event: AdHocEvent): void;
  onChanged(): void;
}

/** How the call will end if nothing changes. */
interface PendingEnd {
  readonly event: AdHocEvent;
  readonly afterMs: number;
}

export class AdHocCall {
  private phase: 'none' | 'calling' | 'ringing' | 'active' | 'over' = 'none';
  private invited: readonly number[];
  private partner: number;
  /** Who was in the call when it last had anyone else. */
  private others: number[] = [];
  private pendingEnd: PendingEnd | undefined;
  private readonly endTimer: Timer;
  private readonly ringTimer: Timer;

  constructor(
    private readonly deps: AdHocCallDeps,
    private readonly owner: AdHocCallOwner,
    private readonly group: number,
    private readonly origin: AdHocState,
  ) {
    const { host } = deps.context;
    this.invited = origin.invited;
    this.partner = origin.partner;
    this.endTimer = host.timer(() => this.finish(this.pendingEnd!.event));
    this.ringTimer = host.timer(() => this.stopRinging());
    if (this.invited.length > 0) this.ringTimer.start(RING_TIMEOUT_MS);
    this.enter(origin.started ? 'active' : 'calling');
  }

  get kind(): AdHocKind {
    return ADHOC_KINDS[this.origin.kind] ?? 'conference';
  }

  get isActive(): boolean {
    return this.phase === 'active';
  }

  state(): AdHocState {
    const { kind, starter, autoAnswer } = this.origin;
    const { partner, isActive: started } = this;
    return { kind, starter, started, invited: [...this.invited], partner, autoAnswer };
  }

  /** Ends the call for everyone, if it is a conference that we started. */
  closeForAll(): boolean {
    if (!this.origin.starter || this.kind !== 'conference') return false;
    this.deps.groupStatuses.closeConference(this.group);
    return true;
  }

  /** The mesh or the notices have changed. */
  review(): void {
    if (this.phase === 'over') return;
    const others = this.deps.directory
      .inAdHocCall(this.group)
      .filter(({ record }) => record.participant !== this.owner.id);
    const present = others.filter(({ node }) => this.deps.mesh.isReachable(node));
    if (others.length > 0) this.others = others.map(({ record }) => record.participant);

    if (this.isActive) this.expect(this.pendingEndInCall(others, present));
    else if (present.length > 0 || this.kind === 'echo') this.start(present[0]);
    else this.awaitAnswers();
  }

  stop(): void {
    this.endTimer.stop();
    this.ringTimer.stop();
    this.enter('over');
  }

  private start(first: DirectoryEntry | undefined): void {
    if (this.kind !== 'conference') {
      this.partner = first?.record.participant ?? 0;
      this.invited = [];
    }
    this.expect(undefined);
    this.enter('active');
    this.owner.onChanged();
    this.owner.onAdHocEvent({ kind: 'started' });
  }

  private awaitAnswers(): void {
    const answers = this.invited.map((registration) => this.answerOf(registration));
    const anyone = (answer: Answer | undefined): boolean => answers.includes(answer);
    if (anyone(Answer.ANSWER_TRYING) || anyone(Answer.ANSWER_RINGING)) {
      this.expect(undefined);
    } else {
      const busy = anyone(Answer.ANSWER_BUSY) ? 'busy' : 'unavailable';
      const reason = anyone(Answer.ANSWER_DECLINED) ? 'declined' : busy;
      // One who accepted should appear at any moment, and one out of reach may yet return.
      const inDoubt = anyone(Answer.ANSWER_ACCEPTED) || anyone(undefined);
      this.expect({ event: { kind: 'failed', reason }, afterMs: inDoubt ? VANISHED_GRACE_MS : 0 });
    }
    if (this.phase === 'calling' && anyone(Answer.ANSWER_RINGING)) {
      this.enter('ringing');
      this.owner.onAdHocEvent({ kind: 'ringing' });
    }
  }

  /** Undefined while the registration is out of reach. */
  private answerOf(registration: number): Answer | undefined {
    const { directory, mesh } = this.deps;
    const entry = directory.get(registration);
    if (!entry || !mesh.isReachable(entry.node)) return undefined;
    const reply = entry.record.replies.find(({ group }) => group === this.group);
    return reply?.answer ?? Answer.ANSWER_TRYING;
  }

  private pendingEndInCall(
    others: DirectoryEntry[],
    present: DirectoryEntry[],
  ): PendingEnd | undefined {
    const { groupStatuses, directory } = this.deps;
    if (groupStatuses.isClosed(this.group)) {
      return { event: { kind: 'ended', reason: 'closed' }, afterMs: 0 };
    }
    const partner = others.find(({ record }) => record.party?.starter)?.record.party?.partner;
    if (partner && partner !== this.owner.id) {
      return { event: { kind: 'ended', reason: 'answered-elsewhere' }, afterMs: 0 };
    }
    if (present.length > 0 || this.kind === 'echo') return undefined;

    const event = { kind: 'ended', reason: 'alone' } as const;
    if (others.length > 0) return { event, afterMs: SPLIT_GRACE_MS };
    const allLeft = this.others.length > 0 && this.others.every((id) => directory.hasLeft(id));
    return { event, afterMs: allLeft ? LEFT_GRACE_MS : VANISHED_GRACE_MS };
  }

  private expect(pendingEnd: PendingEnd | undefined): void {
    if (!pendingEnd) this.endTimer.stop();
    else if (pendingEnd.afterMs !== this.pendingEnd?.afterMs) {
      this.endTimer.start(pendingEnd.afterMs);
    }
    this.pendingEnd = pendingEnd;
  }

  private stopRinging(): void {
    if (!this.isActive) return this.finish({ kind: 'failed', reason: 'no-answer' });
    this.invited = [];
    this.owner.onChanged();
  }

  private finish(event: AdHocEvent): void {
    this.stop();
    this.owner.onAdHocEvent(event);
  }

  private enter(phase: AdHocCall['phase']): void {
    this.deps.context.trace.state(this.owner.user, this.group, 'Party', this.phase, phase);
    this.phase = phase;
  }
}
