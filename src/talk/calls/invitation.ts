/** Calls by invitation, as a way in sees them. */
import type { Participant, ParticipantEvents, Profile } from '../api.ts';

/** How many registrations one call can ring. */
export const INVITATION_LIMIT = 64;

/** In the order of `PartyKind` in proto/talk.proto. `duplex` is private, without floor control. */
export const ADHOC_KINDS = ['conference', 'private', 'duplex', 'echo'] as const;
export type AdHocKind = (typeof ADHOC_KINDS)[number];

export interface AdHocOptions {
  readonly kind: AdHocKind;
  readonly users: readonly string[];
  /** Asks the called phones to answer by themselves. */
  readonly autoAnswer?: boolean;
}

export type Decline = 'declined' | 'busy' | 'unavailable';

/** After `failed` or `ended`, the way in ends its call and closes the participant. */
export type AdHocEvent =
  /** These three go to the starter alone. */
  | { readonly kind: 'ringing' }
  | { readonly kind: 'started' }
  | { readonly kind: 'failed'; readonly reason: Decline | 'no-answer' }
  | { readonly kind: 'ended'; readonly reason: 'closed' | 'alone' | 'answered-elsewhere' };

/** One call ringing one registration. It is settled by the first of accept, decline and cancel. */
export interface Invitation {
  readonly caller: string;
  readonly kind: AdHocKind;
  readonly autoAnswer: boolean;
  /** Set by the way in: the caller has given up, or another phone has taken a private call. */
  onCancelled: () => void;

  noteRinging(): void;
  /** A new participant in the call. Undefined if it is settled already, or there is no room. */
  accept(profile: Profile, events: ParticipantEvents): Participant | undefined;
  decline(reason: Decline): void;
}
