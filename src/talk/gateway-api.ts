/**
 * What a gateway needs besides TalkApi. It speaks for the users of another system, so it must know
 * at which router a talker, a status or an alert began, and never send one back where it came from.
 */
import type { CallStatus } from './floor/priority.ts';

export interface ListedParticipant {
  readonly id: number;
  readonly user: string;
  /** The router that serves it, which may be out of reach. */
  readonly node: number;
}

export interface Alert {
  readonly user: string;
  /** Where the user was, and in which group (or 0), when they raised it. */
  readonly node: number;
  readonly group: number;
}

export interface RaisedStatus {
  readonly user: string;
  readonly node: number;
  readonly status: CallStatus;
}

export interface GroupStatusApi {
  /** Who has raised what in a group, and at which router. */
  raisedIn(group: number): RaisedStatus[];
  /** Starts its time afresh. A user's peril does not replace their emergency. */
  raiseStatus(group: number, user: string, status: CallStatus): void;
  /** Cancels what `user` raised, or without one what anyone did. False if there was nothing. */
  cancelStatus(group: number, user?: string): boolean;

  /** One for each user and group. */
  alerts(): Alert[];
  /** Leaves the user's other alerts standing: a device may be heard by several gateways. */
  addAlert(group: number, user: string): void;
  /** False if there was none. */
  clearAlerts(chosen: (alert: Alert) => boolean): boolean;
}

export interface GatewayApi {
  readonly groupStatuses: GroupStatusApi;
  locate(participant: number): ListedParticipant | undefined;
  withAlias(alias: string): ListedParticipant[];
  /** Whether this router is in reach, and has a gateway in the group. */
  hasGateway(node: number, group: number): boolean;
}
