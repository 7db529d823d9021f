/**
 * One participant's side of a conference, private call or echo test. There is no coordinator to
 * lose: each router reads from the directory whether the call has begun, and whether it is over.
 */
import type { Context } from '../../common/context.ts';
import type { Timer } from '../../host/host.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import type { Directory, DirectoryEntry } from '../roaming/directory.ts';
import { PARTY_KINDS, type PartyEvent, type PartyKind } from './invitation.ts';
import type { NoticeBoard } from '../notices/group-status.ts';
import { Answer, type PartyState } from '../wire.ts';

export const RING_TIMEOUT_MS = 60_000;
/** How long a split may keep us from everyone else in the call. */
export const SPLIT_GRACE_MS = 120_000;
/** For those whose listings have vanished, which a restarting router's do for a moment. */
const VANISHED_GRACE_MS = 10_000;
/** For those who are said to have left, as one who is only moving is for a moment. */
const LEFT_GRACE_MS = 1000;

export interface PartyWorld {
  readonly context: Context;
  readonly mesh: Mesh;
  readonly directory: Directory;
  readonly board: NoticeBoard;
}

export interface PartyOwner {
  readonly id: number;
  readonly user: string;
  onParty(event: PartyEvent): void;
  onChanged(): void;
}

/** How the call will end if nothing changes. */
interface Outlook {
  readonly event: PartyEvent;
  readonly afterMs: number;
}

export class Party {
  private phase: 'none' | 'calling' | 'ringing' | 'active' | 'over' = 'none';
  private invited: readonly number[];
  private partner: number;
  /** Who was in the call when it last had anyone else. */
  private company: number[] = [];
  private outlook: Outlook | undefined;
  private readonly outlookTimer: Timer;
  private readonly ringTimer: Timer;

  constructor(
    private readonly world: PartyWorld,
    private readonly owner: PartyOwner,
    private readonly group: number,
    private readonly origin: PartyState,
  ) {
    const { host } = world.context;
    this.invited = origin.invited;
    this.partner = origin.partner;
    this.outlookTimer = host.timer(() => this.finish(this.outlook!.event));
    this.ringTimer = host.timer(() => this.stopRinging());
    if (this.invited.length > 0) this.ringTimer.start(RING_TIMEOUT_MS);
    this.enter(origin.started ? 'active' : 'calling');
  }

  get kind(): PartyKind {
    return PARTY_KINDS[this.origin.kind] ?? 'conference';
  }

  get isActive(): boolean {
    return this.phase === 'active';
  }

  state(): PartyState {
    const { kind, starter, autoAnswer } = this.origin;
    const { partner, isActive: started } = this;
    return { kind, starter, started, invited: [...this.invited], partner, autoAnswer };
  }

  /** Ends the call for everyone, if it is a conference that we started. */
  closeForAll(): boolean {
    if (!this.origin.starter || this.kind !== 'conference') return false;
    this.world.board.closeConference(this.group);
    return true;
  }

  /** The mesh or the notices have changed. */
  review(): void {
    if (this.phase === 'over') return;
    const others = this.world.directory
      .inParty(this.group)
      .filter(({ listing }) => listing.participant !== this.owner.id);
    const present = others.filter(({ node }) => this.world.mesh.isReachable(node));
    if (others.length > 0) this.company = others.map(({ listing }) => listing.participant);

    if (this.isActive) this.expect(this.outlookInCall(others, present));
    else if (present.length > 0 || this.kind === 'echo') this.start(present[0]);
    else this.awaitAnswers();
  }

  stop(): void {
    this.outlookTimer.stop();
    this.ringTimer.stop();
    this.enter('over');
  }

  private start(first: DirectoryEntry | undefined): void {
    if (this.kind !== 'conference') {
      this.partner = first?.listing.participant ?? 0;
      this.invited = [];
    }
    this.expect(undefined);
    this.enter('active');
    this.owner.onChanged();
    this.owner.onParty({ kind: 'started' });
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
      this.owner.onParty({ kind: 'ringing' });
    }
  }

  /** Undefined while the registration is out of reach. */
  private answerOf(registration: number): Answer | undefined {
    const { directory, mesh } = this.world;
    const entry = directory.get(registration);
    if (!entry || !mesh.isReachable(entry.node)) return undefined;
    const reply = entry.listing.replies.find(({ group }) => group === this.group);
    return reply?.answer ?? Answer.ANSWER_TRYING;
  }

  private outlookInCall(others: DirectoryEntry[], present: DirectoryEntry[]): Outlook | undefined {
    const { board, directory } = this.world;
    if (board.isClosed(this.group)) {
      return { event: { kind: 'ended', reason: 'closed' }, afterMs: 0 };
    }
    const partner = others.find(({ listing }) => listing.party?.starter)?.listing.party?.partner;
    if (partner && partner !== this.owner.id) {
      return { event: { kind: 'ended', reason: 'answered-elsewhere' }, afterMs: 0 };
    }
    if (present.length > 0 || this.kind === 'echo') return undefined;

    const event = { kind: 'ended', reason: 'alone' } as const;
    if (others.length > 0) return { event, afterMs: SPLIT_GRACE_MS };
    const allLeft = this.company.length > 0 && this.company.every((id) => directory.hasLeft(id));
    return { event, afterMs: allLeft ? LEFT_GRACE_MS : VANISHED_GRACE_MS };
  }

  private expect(outlook: Outlook | undefined): void {
    if (!outlook) this.outlookTimer.stop();
    else if (outlook.afterMs !== this.outlook?.afterMs) this.outlookTimer.start(outlook.afterMs);
    this.outlook = outlook;
  }

  private stopRinging(): void {
    if (!this.isActive) return this.finish({ kind: 'failed', reason: 'no-answer' });
    this.invited = [];
    this.owner.onChanged();
  }

  private finish(event: PartyEvent): void {
    this.stop();
    this.owner.onParty(event);
  }

  private enter(phase: Party['phase']): void {
    this.world.context.trace.state(this.owner.user, this.group, 'Party', this.phase, phase);
    this.phase = phase;
  }
}
