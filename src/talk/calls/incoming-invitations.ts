/** A registration's side of ad hoc calls: rings while a caller's directory record names it. */
import type { Context } from '../../common/context.ts';
import type { Timer } from '../../host/host.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import type { Invitation, Participant, ParticipantEvents, Profile } from '../api.ts';
import type { Directory, DirectoryEntry } from '../roaming/directory.ts';
import { Answer, type Reply } from '../wire.ts';
import { ADHOC_KINDS, type AdHocKind } from './invitation.ts';

/** Callers past this many at once get no answer. */
const REPLY_LIMIT = 8;

/** A short split, or a restart of the caller's router, neither stops the ringing nor repeats it. */
export const CALLER_GRACE_MS = 8000;

const DECLINES = {
  declined: Answer.ANSWER_DECLINED,
  busy: Answer.ANSWER_BUSY,
  unavailable: Answer.ANSWER_UNAVAILABLE,
} as const;

const ANSWER_NAMES = ['trying', 'ringing', 'accepted', 'declined', 'busy', 'unavailable'];

export interface InvitationDeps {
  readonly context: Context;
  readonly mesh: Mesh;
  readonly directory: Directory;
  admitCallee(
    profile: Profile,
    events: ParticipantEvents,
    group: number,
    kind: AdHocKind,
  ): Participant | undefined;
}

export interface InvitationOwner {
  readonly id: number;
  readonly user: string;
  readonly events: ParticipantEvents | undefined;
  onChanged(): void;
}

export class IncomingInvitations {
  /** By the caller's group. */
  private readonly answers = new Map<number, Answer>();
  private readonly unsettled = new Map<number, Invitation>();
  /** Callers that are out of reach, or whose directory record has vanished. */
  private readonly absentCallers = new Map<number, { listed: boolean; untilMs: number }>();
  /** The participant id of each caller that we have seen. */
  private readonly callers = new Map<number, number>();
  private readonly graceTimer: Timer;

  constructor(
    private readonly deps: InvitationDeps,
    private readonly owner: InvitationOwner,
  ) {
    this.graceTimer = deps.context.host.timer(() => this.review());
  }

  replies(): Reply[] {
    return Array.from(this.answers, ([group, answer]) => ({ group, answer }));
  }

  /** What was still ringing at the last router rings afresh here. */
  restore(replies: readonly Reply[]): void {
    for (const { group, answer } of replies) {
      if (answer > Answer.ANSWER_RINGING) this.answers.set(group, answer);
    }
  }

  /** The mesh has changed. */
  review(): void {
    const { directory, mesh } = this.deps;
    const callers = new Map(
      directory.inviting(this.owner.id).map((each) => [each.record.group, each]),
    );
    for (const group of this.answers.keys()) this.followCaller(group, callers.get(group));
    const untilMs = Math.min(
      ...Array.from(this.absentCallers.values(), (absence) => absence.untilMs),
    );
    if (untilMs !== Infinity) this.graceTimer.start(untilMs - this.deps.context.host.nowMs());
    for (const [group, caller] of callers) {
      if (this.answers.has(group)) this.callers.set(group, caller.record.participant);
      const isNew = !this.answers.has(group) && this.answers.size < REPLY_LIMIT;
      if (isNew && mesh.isReachable(caller.node)) this.ring(caller);
    }
  }

  close(): void {
    this.graceTimer.stop();
    for (const group of this.unsettled.keys()) this.cancel(group);
  }

  private followCaller(group: number, caller: DirectoryEntry | undefined): void {
    const { directory, mesh, context } = this.deps;
    if (caller && mesh.isReachable(caller.node)) return void this.absentCallers.delete(group);

    const id = this.callers.get(group);
    const gaveUp = !caller && (!id || directory.hasLeft(id) || directory.get(id) !== undefined);
    const listed = caller !== undefined;
    const nowMs = context.host.nowMs();
    const known = this.absentCallers.get(group);
    const absence = known?.listed === listed ? known : { listed, untilMs: nowMs + CALLER_GRACE_MS };
    this.absentCallers.set(group, absence);
    if (!gaveUp && nowMs < absence.untilMs) return;

    absence.untilMs = Infinity;
    this.cancel(group);
    if (listed) return;
    for (const table of [this.answers, this.absentCallers, this.callers]) table.delete(group);
    this.owner.onChanged();
  }

  private ring({ record }: DirectoryEntry): void {
    const { group, party } = record;
    const kind = party && ADHOC_KINDS[party.kind];
    const { events } = this.owner;
    if (!kind || !events?.onInvited) return this.answer(group, Answer.ANSWER_UNAVAILABLE);

    const isOpen = (): boolean => this.unsettled.get(group) === invitation;
    const invitation: Invitation = {
      caller: record.user,
      kind,
      autoAnswer: party?.autoAnswer ?? false,
      onCancelled: () => {},
      noteRinging: () => {
        if (isOpen()) this.answer(group, Answer.ANSWER_RINGING);
      },
      accept: (profile, calleeEvents) => {
        if (!isOpen()) return undefined;
        const callee = this.deps.admitCallee(profile, calleeEvents, group, kind);
        this.create(group, callee ? Answer.ANSWER_ACCEPTED : Answer.ANSWER_BUSY);
        return callee;
      },
      decline: (reason) => {
        if (isOpen()) this.create(group, DECLINES[reason]);
      },
    };
    this.unsettled.set(group, invitation);
    this.callers.set(group, record.participant);
    this.answer(group, Answer.ANSWER_TRYING);
    events.onInvited(invitation);
  }

  private cancel(group: number): void {
    const invitation = this.unsettled.get(group);
    if (!invitation) return;
    this.create(group, Answer.ANSWER_UNAVAILABLE);
    invitation.onCancelled();
  }

  private create(group: number, answer: Answer): void {
    this.unsettled.delete(group);
    this.answer(group, answer);
  }

  private answer(group: number, answer: Answer): void {
    const from = ANSWER_NAMES[this.answers.get(group) ?? -1] ?? 'none';
    this.deps.context.trace.state(
      this.owner.user,
      group,
      'Invitation',
      from,
      ANSWER_NAMES[answer]!,
    );
    this.answers.set(group, answer);
    this.owner.onChanged();
  }
}
