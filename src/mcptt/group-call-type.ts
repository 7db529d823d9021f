/** Whether a group call is an emergency, an imminent peril or neither (TS 24.379 section 10.2.3). */
import type { Timer } from '../host/host.ts';
import type { CallMessage } from './call-message.ts';
import type { Core } from './core.ts';
import type { CallType } from './device-api.ts';
import { compareTypes } from './ranks.ts';
import type { Session } from './session.ts';
import { Repeater } from './steps.ts';

const LAST_SECOND = 2 ** 40 - 1;
const STATES = { emergency: 'T1', normal: 'T2', 'imminent-peril': 'T3' } as const;

export interface TypeChange {
  readonly type: CallType;
  readonly changedBy: string;
  readonly changedSeconds: number;
}

function isSameChange(a: TypeChange, b: TypeChange | undefined): boolean {
  return a.type === b?.type && a.changedBy === b.changedBy && a.changedSeconds === b.changedSeconds;
}

export class GroupCallType {
  /** The change that the last downgrade undid, and the downgrade. Their echoes are no news. */
  private undone: TypeChange | undefined;
  private downgrade: TypeChange | undefined;
  /** TFG13 or TFG14. */
  private readonly lapse: Timer;
  /** TFG11 or TFG12. */
  private readonly ends: Repeater;

  constructor(
    private readonly core: Core,
    private readonly session: Session,
    public current: TypeChange,
  ) {
    this.lapse = core.steps.timer(() => this.apply({ ...this.current, type: 'normal' }));
    this.ends = new Repeater(core.steps);
    core.traceState('CallType', 'T0', STATES[current.type]);
    this.apply(current, true);
  }

  /** Our user's doing. True for an upgrade, which must be announced. */
  change(type: CallType, changedBy: string): boolean {
    const { core, session, current: before } = this;
    // Peers take a change by the same user only if it is dated later, whatever our clock has done.
    const later = Math.max(core.calendar.nowSeconds(), before.changedSeconds + 1);
    const changedSeconds = Math.min(later, LAST_SECOND);
    if (compareTypes(type, before.type) > 0) {
      this.apply({ type, changedBy, changedSeconds });
      return true;
    }
    this.lower({ type: 'normal', changedBy, changedSeconds });
    const { TFG11, CFG11, TFG12, CFG12 } = core.timing;
    const isEmergency = before.type === 'emergency';
    const kind = isEmergency ? 'emergency-end' : 'imminent-peril-end';
    const { id, originator, target: group } = session;
    const send = (): void => core.send({ kind, id, changedSeconds, changedBy, group, originator });
    this.ends.start(isEmergency ? TFG11 : TFG12, isEmergency ? CFG11 : CFG12, send);
    // The only way down is to a basic call.
    return type !== 'normal' && this.change(type, changedBy);
  }

  onAnnouncement({ type, changedBy, changedSeconds }: TypeChange): void {
    const { current } = this;
    const heard = { type, changedBy, changedSeconds };
    if (isSameChange(heard, this.undone)) return;
    const isLater = changedSeconds > current.changedSeconds;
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
    this.core.traceState('CallType', STATES[this.current.type], 'T0');
    this.lapse.stop();
    this.ends.stop();
  }

  private lower(downgrade: TypeChange): void {
    this.undone = this.current;
    this.downgrade = downgrade;
    this.apply(downgrade);
  }

  /** A change that we witness is timed from now, and needs no clock. */
  private apply(change: TypeChange, isOld = false): void {
    const { timing, calendar } = this.core;
    this.core.traceState('CallType', STATES[this.current.type], STATES[change.type]);
    this.current = change;
    this.session.changeType(change.type, change.changedBy);
    if (change.type === 'normal') return this.lapse.stop();
    this.ends.stop();
    const spanMs = change.type === 'emergency' ? timing.TFG13 : timing.TFG14;
    this.lapse.start(isOld ? calendar.remainingMs(spanMs, change.changedSeconds) : spanMs);
  }
}
