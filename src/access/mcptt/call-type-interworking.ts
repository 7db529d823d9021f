/**
 * Keeps a mesh group's status and a call's type in step. Each side is told only what began on the
 * other, or an emergency would hold itself up for ever.
 */
import type { Host } from '../../host/host.ts';
import type { Call } from '../../mcptt/device-api.ts';
import { CALL_STATUSES, type CallStatus } from '../../talk/floor/priority.ts';
import type { GroupStatusApi, RaisedStatus } from '../../talk/gateway-api.ts';
import { HoldDown } from './hold-down.ts';
import { isDeviceName, meshName } from './names.ts';

const HOLD_DOWN_MS = 2000;

export interface CallTypeOwner {
  mayFlood(): boolean;
  /** In whose name we change the call's type. */
  readonly uri: string;
  /** Whether devices may raise the mesh's status. */
  readonly emergencies: boolean;
  /** Whether this is us, or another gateway from this mesh to this link. */
  isGateway(uri: string): boolean;
  /** Whether we, or such another gateway, let this in from the link. */
  cameFromLink(notice: { readonly user: string; readonly node: number }): boolean;
}

const level = (status: CallStatus): number => CALL_STATUSES.indexOf(status);

export class CallTypeInterworking {
  /** The call's type and who set it, when we last looked. */
  private change = '';
  /** What that change is to the mesh: a copy of its own status, or a device's that it has been told. */
  private origin: 'new' | 'copy' | 'told' = 'new';
  private readonly lastTypes: HoldDown;

  constructor(
    host: Host,
    private readonly groupStatuses: GroupStatusApi,
    private readonly group: number,
    private readonly owner: CallTypeOwner,
  ) {
    this.lastTypes = new HoldDown(host, HOLD_DOWN_MS);
  }

  /** The highest that was raised anywhere but on this link. */
  meshStatus(): CallStatus {
    const raised = this.groupStatuses
      .raisedIn(this.group)
      .filter((it) => !this.owner.cameFromLink(it))
      .filter(({ user, status }) => !isDeviceName(user) || !this.lastTypes.holds(status));
    return CALL_STATUSES[Math.max(0, ...raised.map(({ status }) => level(status)))]!;
  }

  /** A gateway on standby only watches, so that it knows whose status it inherits. */
  watch(call: Call | undefined): void {
    const change = call ? `${call.type} ${call.changedBy}` : '';
    if (change !== this.change) this.origin = 'new';
    this.change = change;
    this.lastTypes.see(call ? [call.type] : []);
    if (!call || call.type === 'normal' || !this.owner.isGateway(call.changedBy)) return;
    if (level(this.meshStatus()) >= level(call.type)) this.origin = 'copy';
  }

  review(call: Call | undefined): void {
    this.watch(call);
    const withdrawn = this.tellMesh(call);
    if (call?.phase !== 'active') return;
    const meshStatus = this.meshStatus();
    const wanted = call.kind === 'private' && meshStatus !== 'emergency' ? 'normal' : meshStatus;
    const isOver = withdrawn || (this.origin === 'copy' && level(wanted) < level(call.type));
    // A call comes down only all the way.
    if (isOver) call.setType('normal', this.owner.uri);
    if (level(wanted) > level(call.type)) call.setType(wanted, this.owner.uri);
    this.watch(call);
  }

  /** True if the mesh has been told of a device's status, and someone there has cancelled it. */
  private tellMesh(call: Call | undefined): boolean {
    const { groupStatuses, group, owner } = this;
    const crosses = call && call.type !== 'normal' && this.origin !== 'copy' && owner.emergencies;
    const user = crosses ? meshName(call.changedBy) : undefined;
    const isCurrent = (it: RaisedStatus): boolean => it.user === user && it.status === call?.type;
    const isRaised = (): boolean => groupStatuses.raisedIn(group).some(isCurrent);
    for (const raised of groupStatuses.raisedIn(group)) {
      if (owner.cameFromLink(raised) && !isCurrent(raised)) {
        groupStatuses.cancelStatus(group, raised.user);
      }
    }
    if (!call || user === undefined) return false;
    if (this.origin === 'told') return !isRaised();
    if (!isRaised() && owner.mayFlood()) groupStatuses.raiseStatus(group, user, call.type);
    if (isRaised()) this.origin = 'told';
    return false;
  }
}
