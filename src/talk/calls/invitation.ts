/** Ad hoc calls, as an access module sees them. */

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

/** After `failed` or `ended`, the access module ends its call and closes the participant. */
export type AdHocEvent =
  /** These three go to the starter alone. */
  | { readonly kind: 'ringing' }
  | { readonly kind: 'started' }
  | { readonly kind: 'failed'; readonly reason: Decline | 'no-answer' }
  | { readonly kind: 'ended'; readonly reason: 'closed' | 'alone' | 'answered-elsewhere' };
