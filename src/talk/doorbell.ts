/** A registration's side of calls by invitation: rings while a caller's listing names it. */
import type { Context } from '../common/context.ts';
import type { Mesh } from '../mesh/mesh.ts';
import type { Directory, DirectoryEntry } from './directory.ts';
import { PARTY_KINDS, type Invitation, type PartyKind } from './invitation.ts';
import type { Participant, Profile, Terminal } from './participant.ts';
import { Answer, type Reply } from './wire.ts';

/** Callers past this many at once get no answer. */
const REPLY_LIMIT = 8;

const DECLINES = {
  declined: Answer.ANSWER_DECLINED,
  busy: Answer.ANSWER_BUSY,
  unavailable: Answer.ANSWER_UNAVAILABLE,
} as const;

const ANSWER_NAMES = ['trying', 'ringing', 'accepted', 'declined', 'busy', 'unavailable'];

export interface DoorbellWorld {
  readonly context: Context;
  readonly mesh: Mesh;
  readonly directory: Directory;
  admitGuest(
    profile: Profile,
    terminal: Terminal,
    group: number,
    kind: PartyKind,
  ): Participant | undefined;
}

export interface DoorbellOwner {
  readonly id: number;
  readonly user: string;
  readonly terminal: Terminal | undefined;
  onChanged(): void;
}

export class Doorbell {
  /** By the caller's group. */
  private readonly answers = new Map<number, Answer>();
  private readonly unsettled = new Map<number, Invitation>();

  constructor(
    private readonly world: DoorbellWorld,
    private readonly owner: DoorbellOwner,
  ) {}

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
    const { directory, mesh } = this.world;
    const callers = new Map(
      directory.inviting(this.owner.id).map((each) => [each.listing.group, each]),
    );
    for (const group of this.answers.keys()) {
      const caller = callers.get(group);
      if (caller && mesh.isReachable(caller.node)) continue;
      this.cancel(group);
      if (caller) continue;
      this.answers.delete(group);
      this.owner.onChanged();
    }
    for (const [group, caller] of callers) {
      const isNew = !this.answers.has(group) && this.answers.size < REPLY_LIMIT;
      if (isNew && mesh.isReachable(caller.node)) this.ring(caller);
    }
  }

  close(): void {
    for (const group of this.unsettled.keys()) this.cancel(group);
  }

  private ring({ listing }: DirectoryEntry): void {
    const { group, party } = listing;
    const kind = party && PARTY_KINDS[party.kind];
    const { terminal } = this.owner;
    if (!kind || !terminal?.onInvited) return this.answer(group, Answer.ANSWER_UNAVAILABLE);

    const isOpen = (): boolean => this.unsettled.get(group) === invitation;
    const invitation: Invitation = {
      caller: listing.user,
      kind,
      autoAnswer: party?.autoAnswer ?? false,
      onCancelled: () => {},
      noteRinging: () => {
        if (isOpen()) this.answer(group, Answer.ANSWER_RINGING);
      },
      accept: (profile, guestTerminal) => {
        if (!isOpen()) return undefined;
        const guest = this.world.admitGuest(profile, guestTerminal, group, kind);
        this.settle(group, guest ? Answer.ANSWER_ACCEPTED : Answer.ANSWER_BUSY);
        return guest;
      },
      decline: (reason) => {
        if (isOpen()) this.settle(group, DECLINES[reason]);
      },
    };
    this.unsettled.set(group, invitation);
    this.answer(group, Answer.ANSWER_TRYING);
    terminal.onInvited(invitation);
  }

  private cancel(group: number): void {
    const invitation = this.unsettled.get(group);
    if (!invitation) return;
    this.settle(group, Answer.ANSWER_UNAVAILABLE);
    invitation.onCancelled();
  }

  private settle(group: number, answer: Answer): void {
    this.unsettled.delete(group);
    this.answer(group, answer);
  }

  private answer(group: number, answer: Answer): void {
    const from = ANSWER_NAMES[this.answers.get(group) ?? -1] ?? 'none';
    this.world.context.trace.state(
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
