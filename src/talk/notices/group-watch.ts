import type { GroupEvent } from '../api.ts';
import type { CallStatus } from '../floor/priority.ts';
import type { GroupStatuses } from './group-status.ts';

/** What one participant has been told of its group's status and alerts. */
export class GroupWatch {
  private group = 0;
  private status: CallStatus = 'normal';
  private alerts: string[] = [];

  constructor(private readonly groupStatuses: GroupStatuses) {}

  /** What is news since the last call. Leaving a group is not the end of its emergency. */
  catchUp(group: number, ownUser: string): GroupEvent[] {
    const stayed = group === this.group;
    const knownStatus = stayed ? this.status : 'normal';
    const knownAlerts = stayed ? this.alerts : [];
    this.group = group;
    this.status = this.groupStatuses.statusOf(group);
    this.alerts = this.groupStatuses
      .alerts()
      .filter((alert) => (alert.group === group && group !== 0) || alert.user === ownUser)
      .map((alert) => alert.user);

    const raised = this.alerts.filter((user) => !knownAlerts.includes(user));
    const cleared = knownAlerts.filter((user) => !this.alerts.includes(user));
    return [
      ...(this.status === knownStatus ? [] : [{ kind: 'status', status: this.status } as const]),
      ...raised.map((user) => ({ kind: 'alert', user }) as const),
      ...cleared.map((user) => ({ kind: 'alert-cleared', user }) as const),
    ];
  }
}
