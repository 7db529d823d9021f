/** The emergency alert (TS 24.379 section 12.2), for any number of users up to the limit. */
import { clipUtf8, sameBytes } from '../../common/bytes.ts';
import type { Timer } from '../../host/host.ts';
import type { Alert } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { ALERT_LIMIT, IDENTITY_LIMIT_BYTES, LOCATION_LIMIT_BYTES } from '../limits.ts';
import { RetransmitTimer } from '../retransmit-timer.ts';
import type { CallMessage } from '../wire/call-message.ts';
import { isIdentity } from '../wire/octets.ts';

const NOWHERE = new Uint8Array(0);

export class EmergencyAlerts {
  /** Each with its TFE2. */
  readonly own = new Map<string, RetransmitTimer>();
  readonly heard = new Map<string, { alert: Alert; readonly tfe1: Timer }>();

  constructor(private readonly device: DeviceContext) {}

  raise(originator: string, location: Uint8Array | undefined): boolean {
    const { device, own } = this;
    const hasRoom = own.has(originator) || own.size < ALERT_LIMIT;
    if (!hasRoom || !isIdentity(originator)) return false;
    const repeater = own.get(originator) ?? new RetransmitTimer(device.events);
    if (!own.has(originator)) device.traceState('Alert', 'E1', 'E2');
    own.set(originator, repeater);
    const alert: CallMessage = {
      kind: 'alert',
      group: device.settings.group,
      originator,
      organisation: clipUtf8(device.settings.organisation ?? '', IDENTITY_LIMIT_BYTES),
      // An alert matters more than a location that is too long to go with it.
      location: location && location.length <= LOCATION_LIMIT_BYTES ? location.slice() : undefined,
    };
    repeater.start(device.timing.TFE2, Infinity, () => device.send(alert));
    return true;
  }

  cancel(originator: string): void {
    const { device, own } = this;
    own.get(originator)?.stop();
    if (!own.delete(originator)) return;
    device.traceState('Alert', 'E2', 'E1');
    device.send({
      kind: 'alert-cancel',
      group: device.settings.group,
      originator,
      sender: originator,
    });
  }

  onAlert({ originator: user, organisation, location }: CallMessage<'alert'>): void {
    const { device, heard } = this;
    const known = heard.get(user);
    if (!known && heard.size >= ALERT_LIMIT) {
      return device.context.counters.add('mcptt_too_many_alerts');
    }
    const alert = { user, organisation, location: location ?? known?.alert.location };
    const tfe1 = known?.tfe1 ?? device.events.timer(() => this.forget(user, 'expired'));
    tfe1.start(device.timing.TFE1);
    heard.set(user, { alert, tfe1 });
    if (!known) this.acknowledge('alert-ack', user);
    if (!known || !sameBytes(alert.location ?? NOWHERE, known.alert.location ?? NOWHERE)) {
      device.events.notify(() => device.user.onAlert?.(alert));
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
    const { group, user: sender } = this.device.settings;
    this.device.send({ kind, group, originator, sender });
  }

  private forget(user: string, reason: 'cancelled' | 'expired'): void {
    const { alert, tfe1 } = this.heard.get(user)!;
    tfe1.stop();
    this.heard.delete(user);
    this.device.events.notify(() => this.device.user.onAlertEnded?.(alert, reason));
  }
}
