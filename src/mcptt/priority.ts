/** The order of call types, and of floor priorities within one. */
import type { CallType, Claim } from './device-api.ts';

const RANKS: Record<CallType, number> = { normal: 0, 'imminent-peril': 1, emergency: 2 };

/** Positive if `a` is the higher. */
export function compareTypes(a: CallType, b: CallType): number {
  return RANKS[a] - RANKS[b];
}

export function higherType(a: CallType, b: CallType): CallType {
  return compareTypes(a, b) >= 0 ? a : b;
}

export function cappedType(type: CallType, cap: CallType = 'emergency'): CallType {
  return compareTypes(type, cap) > 0 ? cap : type;
}

/** Positive if `a` pre-empts `b`. */
export function compareClaims(a: Claim, b: Claim): number {
  return compareTypes(a.type, b.type) || a.priority - b.priority;
}
