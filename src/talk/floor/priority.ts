/** Who goes before whom: call status first, then priority. */

/** Lowest first. */
export const CALL_STATUSES = ['normal', 'imminent-peril', 'emergency'] as const;
export type CallStatus = (typeof CALL_STATUSES)[number];

/** Priorities run to 255, which leaves room above them for a broadcast's rank. */
const STATUS_STEP = 1000;
export const EMERGENCY_URGENCY = urgencyOf('emergency', 0);

export function urgencyOf(status: CallStatus, priority: number): number {
  return CALL_STATUSES.indexOf(status) * STATUS_STEP + priority;
}

export function statusOf(urgency: number): CallStatus {
  return CALL_STATUSES[Math.floor(urgency / STATUS_STEP)] ?? 'emergency';
}

export function priorityOf(urgency: number): number {
  return urgency % STATUS_STEP;
}

/** Just below any emergency, and above all else. */
export const BROADCAST_RANK = EMERGENCY_URGENCY - 1;

/** The urgency that a request must exceed to take the floor from this talker. */
export function rankOf(talker: { readonly urgency: number; readonly broadcast: boolean }): number {
  return talker.broadcast ? Math.max(talker.urgency, BROADCAST_RANK) : talker.urgency;
}

export interface Contender {
  readonly rank: number;
  readonly turn: number;
  /** A participant id. */
  readonly talker: number;
}

/**
 * Which of two talkers keeps the floor: by rank, then the later grant, then the higher id.
 * Listeners and the controller apply the same rule, so in a merge a listener changes talker once
 * at most.
 */
export function outranks(a: Contender, b: Contender): boolean {
  if (a.rank !== b.rank) return a.rank > b.rank;
  return a.turn === b.turn ? a.talker > b.talker : a.turn > b.turn;
}
