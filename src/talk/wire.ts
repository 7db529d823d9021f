/**
 * The messages of proto/talk.proto, under the names that the code uses. Their fields keep the
 * released names, which traces show: `move` is a version, `listing` a directory record, and `party`
 * an ad hoc call. docs/develop/glossary.md has them all.
 */
import type { Decoded } from '../common/protobuf.ts';
import { meshptt } from '../generated/talk.js';

export const {
  AudienceMessage: ListenerPollMessage,
  CustodyMessage: TransferMessage,
  FloorMessage,
  Listing: DirectoryRecord,
  Notice,
} = meshptt.talk;
export const { Answer, Hearing, NoticeKind, Outcome, Standing } = meshptt.talk;

export type Answer = meshptt.talk.Answer;
export type Outcome = meshptt.talk.Outcome;
export type FloorMessage = Decoded<meshptt.talk.FloorMessage.$Properties>;
export type FloorRequests = Decoded<meshptt.talk.Demand.$Properties>;
export type Request = Decoded<meshptt.talk.Request.$Properties>;
export type FloorDecisions = Decoded<meshptt.talk.Verdict.$Properties>;
export type FloorDecision = Decoded<meshptt.talk.Ruling.$Properties>;
export type FloorStatus = Decoded<meshptt.talk.News.$Properties>;
export type Handover = Decoded<meshptt.talk.Handover.$Properties>;
export type DirectoryRecord = Decoded<meshptt.talk.Listing.$Properties>;
export type AdHocState = Decoded<meshptt.talk.Party.$Properties>;
export type Reply = Decoded<meshptt.talk.Reply.$Properties>;
export type Notice = Decoded<meshptt.talk.Notice.$Properties>;
export type WireContext = Decoded<meshptt.talk.Dossier.$Properties>;

/** Which router has a participant. */
export interface OwnerVersion {
  readonly node: number;
  readonly version: number;
}

/** The later takeover wins; between two at once, the lower node id. */
export function supersedes(a: OwnerVersion, b: OwnerVersion): boolean {
  return a.version === b.version ? a.node < b.node : a.version > b.version;
}
