/** The scripted phone's requests outside calls: REGISTER and MESSAGE. */
import type { Endpoint, Host, Timer } from '../../host/host.ts';
import { bodyOf, header, Retransmitter, responseTo, statusOf } from './scripted-phone-transport.ts';
import type { Leg, SipTransport } from './scripted-phone-transport.ts';

const RETRY_MS = 5000;

export interface AccountEvents {
  onOutcome?(method: string, status: number): void;
  onMessage?(text: string): void;
}

/** One request at a time, of one method, which answers a challenge once. */
class NonInviteClient {
  private readonly retransmitter: Retransmitter;
  private sent: { leg: Leg; extra: string[]; body: string; challenged: boolean } | undefined;

  constructor(
    host: Host,
    private readonly transport: SipTransport,
    private readonly method: string,
    private readonly onOutcome: (status: number) => void,
  ) {
    this.retransmitter = new Retransmitter(host, transport, () => onOutcome(408));
  }

  start(leg: Leg, extra: string[], body = '', challenged = false): void {
    this.sent = { leg, extra, body, challenged };
    leg.sequence++;
    this.retransmitter.start(
      this.transport.request(leg, this.method, this.transport.token(), extra, body),
    );
  }

  onResponse(response: string): void {
    if (!this.sent || !this.retransmitter.running || statusOf(response) < 200) return;
    const { leg, extra, body, challenged } = this.sent;
    const isOurs = header(response, 'cseq') === `${leg.sequence} ${this.method}`;
    if (!isOurs || header(response, 'call-id') !== leg.callId) return;
    this.retransmitter.stop();
    const proof = challenged
      ? undefined
      : this.transport.authorization(response, this.method, leg.uri);
    if (proof) this.start(leg, [...extra, proof], body, true);
    else this.onOutcome(statusOf(response));
  }

  stop(): void {
    this.retransmitter.stop();
  }
}

export class SipAccount {
  private readonly registering: NonInviteClient;
  private readonly messaging: NonInviteClient;
  private readonly refreshTimer: Timer;
  private registration: Leg | undefined;
  /** 0 unless the registration is kept up. */
  private keptUpSeconds = 0;
  private lastMessageId = '';

  constructor(
    host: Host,
    private readonly transport: SipTransport,
    private readonly events: AccountEvents,
  ) {
    this.refreshTimer = host.timer(() => this.register(this.keptUpSeconds, true));
    this.registering = new NonInviteClient(host, transport, 'REGISTER', (status) => {
      const waitMs = status === 200 ? (this.keptUpSeconds * 1000) / 2 : RETRY_MS;
      if (this.keptUpSeconds > 0) this.refreshTimer.start(waitMs);
      events.onOutcome?.('REGISTER', status);
    });
    this.messaging = new NonInviteClient(host, transport, 'MESSAGE', (status) => {
      events.onOutcome?.('MESSAGE', status);
    });
  }

  register(seconds: number, keepUp: boolean): void {
    const { transport } = this;
    this.keptUpSeconds = keepUp ? seconds : 0;
    this.refreshTimer.stop();
    this.registration ??= transport.newLeg(`sip:${transport.server.key}`, transport.ownUri);
    this.registering.start(this.registration, [
      `Contact: <${transport.ownUri}>`,
      `Expires: ${seconds}`,
    ]);
  }

  sendMessage(text: string): void {
    const leg = this.transport.newLeg(`sip:ptt@${this.transport.server.key}`);
    this.messaging.start(leg, ['Content-Type: text/plain'], text);
  }

  onResponse(response: string): void {
    this.registering.onResponse(response);
    this.messaging.onResponse(response);
  }

  onMessage(request: string, from: Endpoint): void {
    this.transport.send(responseTo(request, '200 OK', this.transport.token()), from);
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
