/** Call type control: basic, imminent peril or emergency group call (TS 24.379 section 10.2.3). */
import type { Timer } from '../../host/host.ts';
import type { CallType } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { compareTypes } from '../priority.ts';
import { RetransmitTimer } from '../retransmit-timer.ts';
import type { CallMessage } from '../wire/call-message.ts';
import { LAST_SECOND } from './call-times.ts';
import type { Session } from './session.ts';

const STATES = { emergency: 'T1', normal: 'T2', 'imminent-peril': 'T3' } as const;

export interface TypeChange {
  readonly type: CallType;
  readonly changedBy: string;
  readonly changedSeconds: number;
}

function isSameChange(a: TypeChange, b: TypeChange | undefined): boolean {
  return a.type === b?.type && a.changedBy === b.changedBy && a.changedSeconds === b.changedSeconds;
}

/** A date that nothing of ours could follow must not stand in the way of every later change. */
function orderOf({ changedSeconds }: TypeChange): number {
  return changedSeconds < LAST_SECOND ? changedSeconds : 0;
}

export class GroupCallType {
  private lastOwn: TypeChange | undefined;
  /** The change that the last downgrade undid, and the downgrade. Their echoes are ignored. */
  private undone: TypeChange | undefined;
  private downgrade: TypeChange | undefined;
  /** TFG13 or TFG14. */
  private readonly implicitDowngrade: Timer;
  /** TFG11 and TFG12. */
  private readonly ends: Record<Exclude<CallType, 'normal'>, RetransmitTimer>;

  constructor(
    private readonly device: DeviceContext,
    private readonly session: Session,
    private readonly startSeconds: number,
    public current: TypeChange,
  ) {
    this.implicitDowngrade = device.events.timer(() => this.onImplicitDowngrade());
    this.ends = {
      emergency: new RetransmitTimer(device.events),
      'imminent-peril': new RetransmitTimer(device.events),
    };
    device.traceState('CallType', 'T0', STATES[current.type]);
    this.apply(current);
    // Only this change was made before we came, so only it is timed by its date.
    const { type, changedSeconds } = current;
    if (type !== 'normal') {
      this.implicitDowngrade.start(device.callTimes.remainingMs(this.spanMs(), changedSeconds));
    }
  }

  /** Our user's doing. True for an upgrade, which must be announced. */
  change(type: CallType, changedBy: string): boolean {
    const { device, session, current: before } = this;
    const changedSeconds = this.dateFor(changedBy);
    if (before.type === 'normal' || compareTypes(type, before.type) > 0) {
      this.apply((this.lastOwn = { type, changedBy, changedSeconds }));
      return true;
    }
    this.lower((this.lastOwn = { type: 'normal', changedBy, changedSeconds }));
    const { TFG11, CFG11, TFG12, CFG12 } = device.timing;
    const isEmergency = before.type === 'emergency';
    const kind = isEmergency ? 'emergency-end' : 'imminent-peril-end';
    const { id, originator, target: group } = session;
    const send = (): void =>
      device.send({ kind, id, changedSeconds, changedBy, group, originator });
    this.ends[before.type].start(isEmergency ? TFG11 : TFG12, isEmergency ? CFG11 : CFG12, send);
    // The only way down is to a basic call.
    return type !== 'normal' && this.change(type, changedBy);
  }

  onAnnouncement({ type, changedBy, changedSeconds }: TypeChange): void {
    const { current } = this;
    const heard = { type, changedBy, changedSeconds };
    if (isSameChange(heard, this.undone)) return;
    const isLater = orderOf(heard) > orderOf(current);
    const rise = compareTypes(type, current.type);
    const wins = changedBy === current.changedBy ? isLater : rise > 0 || (rise === 0 && isLater);
    if (wins) this.apply(heard);
  }

  onEnd(message: CallMessage<'emergency-end' | 'imminent-peril-end'>): void {
    const { kind, changedBy, changedSeconds } = message;
    const heard: TypeChange = { type: 'normal', changedBy, changedSeconds };
    const matches = kind === `${this.current.type}-end`;
    if (matches && !isSameChange(heard, this.downgrade)) this.lower(heard);
  }

  stop(): void {
    this.device.traceState('CallType', STATES[this.current.type], 'T0');
    this.implicitDowngrade.stop();
    for (const ends of Object.values(this.ends)) ends.stop();
  }

  /** Peers take a change by the same user only if it is dated later, whatever our clock has done. */
  private dateFor(changedBy: string): number {
    const previous = [
      this.lastOwn,
      this.current.changedBy === changedBy ? this.current : undefined,
    ];
    const earliest = previous.map((change) => (change ? orderOf(change) + 1 : 0));
    const wanted = this.device.callTimes.typeChangeTime(this.startSeconds);
    return Math.min(Math.max(wanted, ...earliest), LAST_SECOND);
  }

  /** Silent, unless we dated the change late: devices would not let that one lapse. */
  private onImplicitDowngrade(): void {
    const { device, current } = this;
    const isOurs =
      current === this.lastOwn ||
      current.changedBy === device.settings.user ||
      (this.session.outgoing && current.changedSeconds === this.startSeconds);
    if (isOurs && !device.callTimes.hasClock) this.change('normal', current.changedBy);
    else this.apply({ ...current, type: 'normal' });
  }

  private lower(downgrade: TypeChange): void {
    this.undone = this.current;
    this.downgrade = downgrade;
    this.apply(downgrade);
  }

  private apply(change: TypeChange): void {
    this.device.traceState('CallType', STATES[this.current.type], STATES[change.type]);
    this.current = change;
    this.session.changeType(change.type, change.changedBy);
    if (change.type === 'normal') return this.implicitDowngrade.stop();
    this.ends[change.type].stop();
    this.implicitDowngrade.start(this.spanMs());
  }

  private spanMs(): number {
    return this.current.type === 'emergency' ? this.device.timing.TFG13 : this.device.timing.TFG14;
  }
}
