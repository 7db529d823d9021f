/** Short names for the messages of proto/talk.proto. */
import type { Decoded } from '../common/protobuf.ts';
import { meshptt } from '../generated/talk.js';

export const { AudienceMessage, CustodyMessage, FloorMessage, Listing, Notice } = meshptt.talk;
export const { Answer, Hearing, NoticeKind, Outcome, Standing } = meshptt.talk;

export type Answer = meshptt.talk.Answer;
export type Outcome = meshptt.talk.Outcome;
export type FloorMessage = Decoded<meshptt.talk.FloorMessage.$Properties>;
export type Demand = Decoded<meshptt.talk.Demand.$Properties>;
export type Request = Decoded<meshptt.talk.Request.$Properties>;
export type Verdict = Decoded<meshptt.talk.Verdict.$Properties>;
export type Ruling = Decoded<meshptt.talk.Ruling.$Properties>;
export type News = Decoded<meshptt.talk.News.$Properties>;
export type Handover = Decoded<meshptt.talk.Handover.$Properties>;
export type Listing = Decoded<meshptt.talk.Listing.$Properties>;
export type PartyState = Decoded<meshptt.talk.Party.$Properties>;
export type Reply = Decoded<meshptt.talk.Reply.$Properties>;
export type Notice = Decoded<meshptt.talk.Notice.$Properties>;
export type WireDossier = Decoded<meshptt.talk.Dossier.$Properties>;

/** Which router has a participant. */
export interface Tenure {
  readonly node: number;
  readonly move: number;
}

/** The later takeover wins; between two at once, the lower node id. */
export function supersedes(a: Tenure, b: Tenure): boolean {
  return a.move === b.move ? a.node < b.node : a.move > b.move;
}
