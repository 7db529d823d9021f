/** The scripted phone's requests outside calls: REGISTER and MESSAGE. */
import type { Endpoint, Host, Timer } from '../../host/host.ts';
import { bodyOf, header, Repeater, responseTo, statusOf } from './scripted-phone-wire.ts';
import type { Leg, SipWire } from './scripted-phone-wire.ts';

const RETRY_MS = 5000;

export interface AccountEvents {
  onOutcome?(method: string, status: number): void;
  onMessage?(text: string): void;
}

/** One request at a time, of one method, which answers a challenge once. */
class Errand {
  private readonly repeater: Repeater;
  private sent: { leg: Leg; extra: string[]; body: string; challenged: boolean } | undefined;

  constructor(
    host: Host,
    private readonly wire: SipWire,
    private readonly method: string,
    private readonly onOutcome: (status: number) => void,
  ) {
    this.repeater = new Repeater(host, wire, () => onOutcome(408));
  }

  start(leg: Leg, extra: string[], body = '', challenged = false): void {
    this.sent = { leg, extra, body, challenged };
    leg.sequence++;
    this.repeater.start(this.wire.request(leg, this.method, this.wire.token(), extra, body));
  }

  onResponse(response: string): void {
    if (!this.sent || !this.repeater.running || statusOf(response) < 200) return;
    const { leg, extra, body, challenged } = this.sent;
    const isOurs = header(response, 'cseq') === `${leg.sequence} ${this.method}`;
    if (!isOurs || header(response, 'call-id') !== leg.callId) return;
    this.repeater.stop();
    const proof = challenged ? undefined : this.wire.authorization(response, this.method, leg.uri);
    if (proof) this.start(leg, [...extra, proof], body, true);
    else this.onOutcome(statusOf(response));
  }

  stop(): void {
    this.repeater.stop();
  }
}

export class SipAccount {
  private readonly registering: Errand;
  private readonly messaging: Errand;
  private readonly refreshTimer: Timer;
  private registration: Leg | undefined;
  /** 0 unless the registration is kept up. */
  private keptUpSeconds = 0;
  private lastMessageId = '';

  constructor(
    host: Host,
    private readonly wire: SipWire,
    private readonly events: AccountEvents,
  ) {
    this.refreshTimer = host.timer(() => this.register(this.keptUpSeconds, true));
    this.registering = new Errand(host, wire, 'REGISTER', (status) => {
      const waitMs = status === 200 ? (this.keptUpSeconds * 1000) / 2 : RETRY_MS;
      if (this.keptUpSeconds > 0) this.refreshTimer.start(waitMs);
      events.onOutcome?.('REGISTER', status);
    });
    this.messaging = new Errand(host, wire, 'MESSAGE', (status) => {
      events.onOutcome?.('MESSAGE', status);
    });
  }

  register(seconds: number, keepUp: boolean): void {
    const { wire } = this;
    this.keptUpSeconds = keepUp ? seconds : 0;
    this.refreshTimer.stop();
    this.registration ??= wire.newLeg(`sip:${wire.server.key}`, wire.ownUri);
    this.registering.start(this.registration, [`Contact: <${wire.ownUri}>`, `Expires: ${seconds}`]);
  }

  sendMessage(text: string): void {
    const leg = this.wire.newLeg(`sip:ptt@${this.wire.server.key}`);
    this.messaging.start(leg, ['Content-Type: text/plain'], text);
  }

  onResponse(response: string): void {
    this.registering.onResponse(response);
    this.messaging.onResponse(response);
  }

  onMessage(request: string, from: Endpoint): void {
    this.wire.send(responseTo(request, '200 OK', this.wire.token()), from);
    if (header(request, 'call-id') === this.lastMessageId) return;
    this.lastMessageId = header(request, 'call-id');
    this.events.onMessage?.(bodyOf(request));
  }

  close(): void {
    this.refreshTimer.stop();
    this.registering.stop();
    this.messaging.stop();
  }
}
