/** What the notices mean: each group's call status, the emergency alerts, and ended conferences. */
import type { Context } from '../../common/context.ts';
import { randomId } from '../../common/random.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import { CALL_STATUSES, type CallStatus } from '../floor/priority.ts';
import type { Alert, GroupStatusApi, RaisedStatus } from '../gateway-api.ts';
import { NoticeKind, type Notice } from '../wire.ts';
import { Notices } from './notices.ts';

/** As TFG13 and TFG14 of 3GPP TS 24.379. */
export const STATUS_LIFETIME_MS = 255_000;
/** Longer than a call outlasts a split. */
const CLOSURE_LIFETIME_MS = 600_000;

const { NOTICE_KIND_ALERT: ALERT, NOTICE_KIND_STATUS: STATUS } = NoticeKind;

export class GroupStatuses implements GroupStatusApi {
  private readonly notices: Notices;
  private readonly listeners: (() => void)[] = [];
  /** As last traced and logged. */
  private knownStatuses = new Map<number, CallStatus>();
  private knownAlerts = new Map<string, Alert>();

  constructor(
    private readonly context: Context,
    private readonly mesh: Mesh,
  ) {
    this.notices = new Notices(context, mesh, () => this.announce());
    mesh.onChange(() => this.notices.review());
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** The highest that anyone, or `user` alone, has raised. So the higher one wins a merge. */
  statusOf(group: number, user?: string): CallStatus {
    const raised = this.find(STATUS, (notice) => notice.group === group && isBy(notice, user));
    const highest = Math.max(0, ...raised.map((notice) => notice.status));
    return CALL_STATUSES[highest] ?? 'emergency';
  }

  raisedIn(group: number): RaisedStatus[] {
    return this.find(STATUS, (notice) => notice.group === group).map(({ user, node, status }) => {
      return { user, node, status: CALL_STATUSES[status] ?? 'emergency' };
    });
  }

  raiseStatus(group: number, user: string, status: CallStatus): void {
    const level = CALL_STATUSES.indexOf(status);
    if (level === 0) return;
    this.endAll(STATUS, (own) => own.group === group && own.user === user && own.status <= level);
    this.publish({ kind: STATUS, group, user, status: level, lifetimeMs: STATUS_LIFETIME_MS });
  }

  cancelStatus(group: number, user?: string): boolean {
    return this.endAll(STATUS, (notice) => notice.group === group && isBy(notice, user));
  }

  alerts(): Alert[] {
    const alerts = this.find(ALERT, () => true).map(({ user, node, group }) => ({
      user,
      node,
      group,
    }));
    return [...new Map(alerts.map((alert) => [nameOf(alert), alert])).values()];
  }

  /** Replaces the user's earlier alert, which a cancellation from before now cannot undo. */
  raiseAlert(group: number, user: string): void {
    this.clearAlerts((alert) => alert.user === user);
    this.addAlert(group, user);
  }

  addAlert(group: number, user: string): void {
    this.publish({ kind: ALERT, group, user, status: 0, lifetimeMs: 0 });
  }

  clearAlerts(chosen: (alert: Alert) => boolean): boolean {
    return this.endAll(ALERT, chosen);
  }

  closeConference(group: number): void {
    const kind = NoticeKind.NOTICE_KIND_CLOSURE;
    this.publish({ kind, group, user: '', status: 0, lifetimeMs: CLOSURE_LIFETIME_MS });
  }

  isClosed(group: number): boolean {
    return this.find(NoticeKind.NOTICE_KIND_CLOSURE, (notice) => notice.group === group).length > 0;
  }

  close(): void {
    this.notices.close();
  }

  private publish(fields: Omit<Notice, 'id' | 'node' | 'ended'>): void {
    this.notices.publish({
      id: randomId(this.context.host),
      node: this.mesh.id,
      ended: false,
      ...fields,
    });
  }

  private find(kind: Notice['kind'], chosen: (notice: Notice) => boolean): Notice[] {
    return this.notices.live().filter((notice) => notice.kind === kind && chosen(notice));
  }

  private endAll(kind: Notice['kind'], chosen: (notice: Notice) => boolean): boolean {
    const notices = this.find(kind, chosen);
    for (const { id } of notices) this.notices.end(id);
    return notices.length > 0;
  }

  private announce(): void {
    this.reportStatuses();
    this.reportAlerts();
    for (const listener of this.listeners) listener();
  }

  private reportStatuses(): void {
    const raised = this.find(STATUS, () => true).map((notice) => notice.group);
    const statuses = new Map(raised.map((group) => [group, this.statusOf(group)]));
    for (const group of new Set([...this.knownStatuses.keys(), ...raised])) {
      const from = this.knownStatuses.get(group) ?? 'normal';
      const to = statuses.get(group) ?? 'normal';
      if (from !== to) this.context.log.info(`group ${group}: status is ${to}`);
      this.context.trace.state('', group, 'CallStatus', from, to);
    }
    this.knownStatuses = statuses;
  }

  private reportAlerts(): void {
    const { log, trace } = this.context;
    const alerts = new Map(this.alerts().map((alert) => [nameOf(alert), alert]));
    for (const [name, { user, node, group }] of alerts) {
      if (this.knownAlerts.has(name)) continue;
      log.warn(`emergency alert from ${user} at ${this.mesh.router(node)?.name ?? `node ${node}`}`);
      trace.state(user, group, 'Alert', 'none', 'raised');
    }
    for (const [name, { user, group }] of this.knownAlerts) {
      if (alerts.has(name)) continue;
      log.info(`the emergency alert from ${user} is cancelled`);
      trace.state(user, group, 'Alert', 'raised', 'none');
    }
    this.knownAlerts = alerts;
  }
}

function isBy(notice: Notice, user: string | undefined): boolean {
  return user === undefined || notice.user === user;
}

function nameOf({ group, user }: Alert): string {
  return `${group}/${user}`;
}
