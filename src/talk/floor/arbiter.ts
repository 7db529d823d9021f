/**
 * Floor arbitration for one group: grants, the queue and pre-emption. It is told the time, and
 * sends nothing.
 */
import type { GroupRules } from '../settings.ts';
import { Outcome, Standing, supersedes } from '../wire.ts';
import type { FloorDecision, FloorStatus, Handover, Request } from '../wire.ts';
import { EMERGENCY_URGENCY, outranks, rankOf, type Contender } from './priority.ts';

/** A merge may overfill a queue, because no waiting phone is turned away. Up to here. */
const ENTRY_LIMIT = 200;
/** Goes to a talker who lost the floor in a merge, and sorts before every ordinary ticket. */
const FRONT_TICKET = 1;
/** How long a place is kept for a participant that is between routers. */
const DEPARTURE_GRACE_MS = 1000;
/** How long a place that another controller handed over waits for its router to confirm it. */
const HANDOVER_GRACE_MS = 2000;
const GRANT_TIMEOUT_MS = 5000;
/** The talker's own router ends the turn on time. We step in only if it does not. */
const REVOKE_MARGIN_MS = 2000;

/** The requests in each router's latest FloorRequests. */
export type RequestsByRouter = ReadonlyMap<number, readonly Request[]>;

interface Claim {
  readonly node: number;
  readonly version: number;
  readonly request: Request;
}

type Bid = Pick<Request, 'urgency' | 'broadcast' | 'impatient' | 'wantsPlace'>;

interface Entry extends Omit<FloorDecision, 'place'> {
  bid: Bid;
  /** 0 while the participant is between routers. */
  node: number;
  /** The turn that its router says it has, or 0. */
  claimedTurn: number;
  turnStartedMs: number;
  /** Set while no router vouches for it. */
  expiresMs: number | undefined;
  /** Set while it is granted a turn that its router has not taken up. */
  grantLapsesMs: number | undefined;
}

export class Arbiter {
  private lastTurn = 0;
  private lastTicket = FRONT_TICKET;
  /** By participant, in order of arrival. */
  private readonly entries = new Map<number, Entry>();

  constructor(private readonly rules: () => GroupRules) {}

  /** Makes sure that our next turn and ticket come after ones that others have given out. */
  countOnFrom(lastTurn: number, lastTicket: number): void {
    this.lastTurn = Math.max(this.lastTurn, lastTurn);
    this.lastTicket = Math.max(this.lastTicket, lastTicket);
  }

  /**
   * Matches the entries to what the routers want. Decides nothing that other FloorRequests could
   * alter.
   */
  update(requestsByRouter: RequestsByRouter, nowMs: number): void {
    const claims = bestClaims(requestsByRouter);
    for (const entry of this.entries.values()) {
      if (!this.survives(entry, claims.get(entry.participant), requestsByRouter, nowMs)) {
        this.entries.delete(entry.participant);
      }
    }
    for (const claim of claims.values()) {
      if (claim.request.standing === Standing.STANDING_LIVE) this.register(claim, nowMs);
    }
    const talker = this.talker();
    if (talker && nowMs >= this.turnDeadlineMs(talker)) talker.outcome = Outcome.OUTCOME_REVOKED;
  }

  /** Gives out the floor and tickets. For when every router has been heard. */
  decide(nowMs: number): void {
    this.grantNext(nowMs);
    const undecided = this.withOutcome(Outcome.OUTCOME_UNDECIDED);
    for (const entry of undecided.sort((a, b) => b.bid.urgency - a.bid.urgency)) {
      entry.outcome = this.admission(entry.bid);
      if (entry.outcome !== Outcome.OUTCOME_QUEUED) continue;
      entry.ticket = ++this.lastTicket;
      this.grantNext(nowMs);
    }
  }

  dropRouter(node: number): void {
    for (const entry of this.entriesOf(node)) this.entries.delete(entry.participant);
  }

  /** When `update` next has something to do unprompted. */
  deadlineMs(): number {
    const talker = this.talker();
    const expiries = Array.from(this.entries.values(), (entry) => entry.expiresMs ?? Infinity);
    return Math.min(talker ? this.turnDeadlineMs(talker) : Infinity, ...expiries);
  }

  status(): FloorStatus {
    const talker = this.talker()?.participant ?? 0;
    return { talker, lastTurn: this.lastTurn, lastTicket: this.lastTicket };
  }

  /** The participants who wait, next first. */
  waiting(): number[] {
    return this.queue().map((entry) => entry.participant);
  }

  decisionsFor(node: number): FloorDecision[] {
    return this.entriesOf(node)
      .filter((entry) => entry.outcome !== Outcome.OUTCOME_UNDECIDED)
      .map((entry) => {
        const { participant, move: version, serial, outcome, ticket, turn } = entry;
        const place = entry.bid.wantsPlace ? this.queue().indexOf(entry) + 1 : 0;
        return { participant, move: version, serial, outcome, ticket, turn, place };
      });
  }

  /** True while the router's FloorRequests show that it has not acted on our decisions. */
  isBehind(node: number): boolean {
    return this.entriesOf(node).some(({ outcome, turn, claimedTurn }) => {
      if (outcome === Outcome.OUTCOME_GRANTED) return claimedTurn !== turn;
      if (outcome === Outcome.OUTCOME_QUEUED) return claimedTurn !== 0;
      return outcome !== Outcome.OUTCOME_UNDECIDED;
    });
  }

  handover(invitation: boolean, nowMs: number): Handover {
    const talker = this.talker();
    const entries = talker ? [talker, ...this.queue()] : this.queue();
    const claims = entries.map((entry) => {
      const { node, participant, move: version, serial, ticket } = entry;
      const turn = entry === talker ? entry.turn : 0;
      const heldMs = entry === talker ? nowMs - entry.turnStartedMs : 0;
      const standing = Standing.STANDING_LIVE;
      const request = {
        participant,
        move: version,
        serial,
        ticket,
        turn,
        heldMs,
        standing,
        ...entry.bid,
      };
      return { node, request };
    });
    return { invitation, claims, lastTurn: this.lastTurn, lastTicket: this.lastTicket };
  }

  /** Keeps another controller's places until their routers speak for themselves. */
  absorb(handover: Handover, nowMs: number): void {
    this.countOnFrom(handover.lastTurn, handover.lastTicket);
    for (const { node, request } of handover.claims) {
      if (!request || this.entries.has(request.participant)) continue;
      const entry = this.add(node, request);
      if (!entry) return;
      entry.expiresMs = nowMs + HANDOVER_GRACE_MS;
      // Another controller's account may be stale, so it fills a free floor but takes it from
      // nobody.
      if (request.turn !== 0 && !this.talker()) {
        this.grant(entry, request.turn, nowMs - request.heldMs);
      }
    }
  }

  private survives(
    entry: Entry,
    claim: Claim | undefined,
    requestsByRouter: RequestsByRouter,
    nowMs: number,
  ): boolean {
    if (claim && claim.version >= entry.move) {
      const { standing, serial } = claim.request;
      if (standing === Standing.STANDING_LIVE) return serial === entry.serial;
      if (standing !== Standing.STANDING_DEPARTED) return false;
      if (entry.node !== 0) entry.expiresMs = nowMs + DEPARTURE_GRACE_MS;
      entry.node = 0;
    }
    return !requestsByRouter.has(entry.node) && nowMs < (entry.expiresMs ?? 0);
  }

  private register({ node, version, request }: Claim, nowMs: number): void {
    const entry = this.entries.get(request.participant) ?? this.add(node, request);
    if (!entry || version < entry.move) return;
    entry.node = node;
    entry.move = version;
    entry.claimedTurn = request.turn;
    entry.bid = bidOf(request);
    entry.expiresMs = undefined;
    this.countOnFrom(request.turn, request.ticket);

    // A turn that we did not give out, or have not yet decided on.
    if (request.turn > entry.turn) this.contest(entry, request, nowMs);
    const unconfirmed = entry.outcome === Outcome.OUTCOME_GRANTED && request.turn !== entry.turn;
    entry.grantLapsesMs = unconfirmed
      ? (entry.grantLapsesMs ?? nowMs + GRANT_TIMEOUT_MS)
      : undefined;
  }

  private add(node: number, request: Request): Entry | undefined {
    const { participant, move: version, serial, ticket } = request;
    if (this.entries.size >= ENTRY_LIMIT) return undefined;
    const entry: Entry = {
      participant,
      move: version,
      serial,
      ticket,
      outcome: ticket === 0 ? Outcome.OUTCOME_UNDECIDED : Outcome.OUTCOME_QUEUED,
      turn: 0,
      bid: bidOf(request),
      node,
      claimedTurn: 0,
      turnStartedMs: 0,
      expiresMs: undefined,
      grantLapsesMs: undefined,
    };
    this.entries.set(participant, entry);
    return entry;
  }

  /** Adopts a talker. If that makes two, the loser goes first among its equals. */
  private contest(entry: Entry, { turn, heldMs }: Request, nowMs: number): void {
    const rival = this.talker();
    this.grant(entry, turn, nowMs - heldMs);
    if (!rival || rival === entry) return;
    const loser = outranks(contender(entry), contender(rival)) ? rival : entry;
    loser.outcome = Outcome.OUTCOME_QUEUED;
    loser.ticket = FRONT_TICKET;
    loser.grantLapsesMs = undefined;
  }

  private admission({ urgency, impatient }: Bid): Outcome {
    const talker = this.talker();
    if (!talker || urgency > rankOf(talker.bid)) return Outcome.OUTCOME_QUEUED;
    const shutOut = talker.bid.broadcast && urgency < EMERGENCY_URGENCY;
    if (impatient || shutOut) return Outcome.OUTCOME_BUSY;
    const hasRoom = this.queue().length < this.rules().queueLimit;
    return hasRoom ? Outcome.OUTCOME_QUEUED : Outcome.OUTCOME_REFUSED;
  }

  /** Gives the head of the queue a free floor, or one whose talker it outranks. */
  private grantNext(nowMs: number): void {
    const talker = this.talker();
    const [next] = this.queue();
    if (!next || (talker && next.bid.urgency <= rankOf(talker.bid))) return;
    if (talker) {
      // One that has not yet begun to talk keeps its place instead.
      const hasBegun = talker.claimedTurn === talker.turn;
      talker.outcome = hasBegun ? Outcome.OUTCOME_PREEMPTED : Outcome.OUTCOME_QUEUED;
    }
    this.grant(next, ++this.lastTurn, nowMs);
    next.grantLapsesMs = nowMs + GRANT_TIMEOUT_MS;
  }

  private grant(entry: Entry, turn: number, startedMs: number): void {
    entry.outcome = Outcome.OUTCOME_GRANTED;
    entry.turn = turn;
    entry.turnStartedMs = startedMs;
  }

  private turnDeadlineMs(talker: Entry): number {
    const limitMs = talker.turnStartedMs + this.rules().maxTalkMs + REVOKE_MARGIN_MS;
    return Math.min(limitMs, talker.grantLapsesMs ?? Infinity);
  }

  private talker(): Entry | undefined {
    return this.withOutcome(Outcome.OUTCOME_GRANTED)[0];
  }

  /** Two halves of a split give out the same tickets, and then take turns after the merge. */
  private queue(): Entry[] {
    return this.withOutcome(Outcome.OUTCOME_QUEUED).sort(
      (a, b) =>
        b.bid.urgency - a.bid.urgency || a.ticket - b.ticket || a.participant - b.participant,
    );
  }

  private withOutcome(outcome: Outcome): Entry[] {
    return [...this.entries.values()].filter((entry) => entry.outcome === outcome);
  }

  private entriesOf(node: number): Entry[] {
    return [...this.entries.values()].filter((entry) => entry.node === node);
  }
}

function bidOf({ urgency, broadcast, impatient, wantsPlace }: Request): Bid {
  return { urgency, broadcast, impatient, wantsPlace };
}

function contender({ bid, turn, participant }: Entry): Contender {
  return { rank: rankOf(bid), turn, talker: participant };
}

/** While a participant moves, two routers may speak for it. The one that took over counts. */
function bestClaims(requestsByRouter: RequestsByRouter): Map<number, Claim> {
  const claims = new Map<number, Claim>();
  for (const [node, requests] of requestsByRouter) {
    for (const request of requests) {
      const claim = { node, version: request.move, request };
      const rival = claims.get(request.participant);
      if (!rival || supersedes(claim, rival)) claims.set(request.participant, claim);
    }
  }
  return claims;
}
