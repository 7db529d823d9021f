/** All that another router needs to carry on a subscription. proto/subscriber.proto explains it. */
import { decodeMessage } from '../../common/protobuf.ts';
import { meshptt } from '../../generated/subscriber.js';
import type { Host } from '../../host/host.ts';
import { decodeLegState, encodeLegState, type LegState } from '../ua/leg-state.ts';

export interface SubscriptionState extends LegState {
  readonly eventId: string;
  offer: string;
  /** By this router's clock. */
  expiresAtMs: number;
  sdpOwed: boolean;
  refusedTalker: number;
  turnConfirmed: boolean;
}

const Wire = meshptt.subscriber.SubscriptionState;

export function encodeSubscription(host: Host, state: SubscriptionState): Uint8Array {
  const remainingMs = Math.max(state.expiresAtMs - host.nowMs(), 0);
  return Wire.encode({ ...state, leg: encodeLegState(state), remainingMs }).finish();
}

/** Undefined if it is damaged. It was shared `ageMs` ago. */
export function decodeSubscription(
  host: Host,
  bytes: Uint8Array,
  ageMs: number,
): SubscriptionState | undefined {
  const wire = decodeMessage(Wire, bytes);
  const leg = wire && decodeLegState(host, wire.leg);
  if (!wire || !leg) return undefined;
  const { eventId, offer, sdpOwed, refusedTalker, turnConfirmed } = wire;
  const expiresAtMs = host.nowMs() + wire.remainingMs - ageMs;
  return { ...leg, eventId, offer, expiresAtMs, sdpOwed, refusedTalker, turnConfirmed };
}
