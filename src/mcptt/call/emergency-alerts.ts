/** The emergency alert (TS 24.379 section 12.2), for any number of users up to the limit. */
import { clipUtf8, sameBytes } from '../../common/bytes.ts';
import type { Timer } from '../../host/host.ts';
import type { CallMessage } from '../wire/call-message.ts';
import type { Core } from '../core.ts';
import type { Alert } from '../device-api.ts';
import { ALERT_LIMIT, IDENTITY_LIMIT_BYTES, LOCATION_LIMIT_BYTES } from '../limits.ts';
import { isIdentity } from '../wire/octets.ts';
import { Repeater } from '../steps.ts';

const NOWHERE = new Uint8Array(0);

export class Alerts {
  /** Each with its TFE2. */
  readonly own = new Map<string, Repeater>();
  readonly heard = new Map<string, { alert: Alert; readonly tfe1: Timer }>();

  constructor(private readonly core: Core) {}

  raise(originator: string, location: Uint8Array | undefined): boolean {
    const { core, own } = this;
    const hasRoom = own.has(originator) || own.size < ALERT_LIMIT;
    if (!hasRoom || !isIdentity(originator)) return false;
    const repeater = own.get(originator) ?? new Repeater(core.steps);
    if (!own.has(originator)) core.traceState('Alert', 'E1', 'E2');
    own.set(originator, repeater);
    const alert: CallMessage = {
      kind: 'alert',
      group: core.settings.group,
      originator,
      organisation: clipUtf8(core.settings.organisation ?? '', IDENTITY_LIMIT_BYTES),
      // An alert matters more than a location that is too long to go with it.
      location: location && location.length <= LOCATION_LIMIT_BYTES ? location.slice() : undefined,
    };
    repeater.start(core.timing.TFE2, Infinity, () => core.send(alert));
    return true;
  }

  cancel(originator: string): void {
    const { core, own } = this;
    own.get(originator)?.stop();
    if (!own.delete(originator)) return;
    core.traceState('Alert', 'E2', 'E1');
    core.send({ kind: 'alert-cancel', group: core.settings.group, originator, sender: originator });
  }

  onAlert({ originator: user, organisation, location }: CallMessage<'alert'>): void {
    const { core, heard } = this;
    const known = heard.get(user);
    if (!known && heard.size >= ALERT_LIMIT) {
      return core.context.counters.add('mcptt_too_many_alerts');
    }
    const alert = { user, organisation, location: location ?? known?.alert.location };
    const tfe1 = known?.tfe1 ?? core.steps.timer(() => this.forget(user, 'expired'));
    tfe1.start(core.timing.TFE1);
    heard.set(user, { alert, tfe1 });
    if (!known) this.acknowledge('alert-ack', user);
    if (!known || !sameBytes(alert.location ?? NOWHERE, known.alert.location ?? NOWHERE)) {
      core.steps.tell(() => core.user.onAlert?.(alert));
    }
  }

  onCancel({ originator }: CallMessage<'alert-cancel'>): void {
    if (!this.heard.has(originator)) return;
    this.forget(originator, 'cancelled');
    this.acknowledge('alert-cancel-ack', originator);
  }

  close(): void {
    for (const user of [...this.own.keys()]) this.cancel(user);
    for (const user of [...this.heard.keys()]) this.forget(user, 'expired');
  }

  private acknowledge(kind: 'alert-ack' | 'alert-cancel-ack', originator: string): void {
    const { group, user: sender } = this.core.settings;
    this.core.send({ kind, group, originator, sender });
  }

  private forget(user: string, reason: 'cancelled' | 'expired'): void {
    const { alert, tfe1 } = this.heard.get(user)!;
    tfe1.stop();
    this.heard.delete(user);
    this.core.steps.tell(() => this.core.user.onAlertEnded?.(alert, reason));
  }
}
