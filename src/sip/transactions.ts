/** SIP transactions (RFC 3261 section 17, as corrected by RFC 6026). */
import type { Host, Timer } from '../host/host.ts';
import type { SipResponse } from './message.ts';
import type { Flow } from './transport.ts';

const T1_MS = 500;
const T2_MS = 4000;
export const T4_MS = 5000;
export const TRANSACTION_TIMEOUT_MS = 64 * T1_MS;

/**
 * Repeats a message at doubling intervals, then gives up: timers E and F, or G and H. It adds up
 * its waits instead of reading the clock, so a machine that wakes from sleep still tries again.
 */
class Retransmitter {
  private readonly timer: Timer;
  private intervalMs = T1_MS;
  private leftMs = TRANSACTION_TIMEOUT_MS;
  private repeat: (() => void) | undefined;

  constructor(host: Host, onTimeout: () => void) {
    this.timer = host.timer(() => {
      if (this.leftMs === 0) return onTimeout();
      this.intervalMs = Math.min(2 * this.intervalMs, T2_MS);
      this.wait();
      this.repeat?.();
    });
  }

  /** Without `repeat` it only waits for the time-out. */
  start(repeat: (() => void) | undefined): void {
    this.repeat = repeat;
    this.wait();
  }

  slowDown(): void {
    this.intervalMs = T2_MS;
  }

  stop(): void {
    this.timer.stop();
  }

  private wait(): void {
    const waitMs = this.repeat ? Math.min(this.intervalMs, this.leftMs) : this.leftMs;
    this.leftMs -= waitMs;
    this.timer.start(waitMs);
  }
}

/** As text, which takes less memory than an array of bytes. */
export interface KeptResponse extends Flow {
  readonly text: string;
  /** Whom it is for, as traces name them. */
  readonly user: string;
}

/**
 * A request that has had its final response. It lingers to answer repeats of the request, and
 * repeats the response to an INVITE until it is acknowledged. RFC 3261 leaves that to the user
 * agent for a 2xx; the timing is the same, so both are done here.
 */
export class ServerTransaction {
  /** Runs if the response to an INVITE is never acknowledged. */
  onUnacknowledged: (() => void) | undefined;

  /** What it held at first, roughly. */
  readonly keptBytes: number;

  private retransmitter: Retransmitter | undefined;

  /** Thousands linger at once, so it holds no timer and no closure unless it is repeating. */
  constructor(
    private readonly send: (response: KeptResponse) => void,
    /** The To tag of the response. */
    readonly tag: string,
    readonly status: number,
    readonly startedMs: number,
    private response: KeptResponse | undefined,
  ) {
    this.keptBytes = tag.length + (response ? response.text.length + response.user.length : 0);
  }

  repeatUntilAcknowledged(host: Host): void {
    this.retransmitter = new Retransmitter(host, () => this.giveUp());
    this.retransmitter.start(() => this.onRepeatedRequest());
  }

  onRepeatedRequest(): void {
    if (this.response) this.send(this.response);
  }

  /** From now on, late copies of the INVITE are only absorbed. */
  acknowledge(): void {
    this.response = undefined;
    this.terminate();
  }

  /** Its time is up, or its room is needed. */
  giveUp(): void {
    const { onUnacknowledged } = this;
    this.terminate();
    onUnacknowledged?.();
  }

  terminate(): void {
    this.retransmitter?.stop();
    this.retransmitter = undefined;
    this.onUnacknowledged = undefined;
  }
}

/** Gets the final response, or undefined after TRANSACTION_TIMEOUT_MS without one. */
export type Outcome = (response: SipResponse | undefined) => void;

/** A request of ours other than INVITE. */
export class ClientTransaction {
  private readonly retransmitter: Retransmitter;

  constructor(
    host: Host,
    sendRequest: () => void,
    isReliable: boolean,
    private readonly onOutcome: Outcome,
    private readonly onTerminated: () => void,
  ) {
    this.retransmitter = new Retransmitter(host, () => {
      this.terminate();
      onOutcome(undefined);
    });
    this.retransmitter.start(isReliable ? undefined : sendRequest);
    sendRequest();
  }

  onResponse(response: SipResponse): void {
    if (response.status < 200) return this.retransmitter.slowDown();
    this.terminate();
    this.onOutcome(response);
  }

  /** Stops without an outcome. */
  terminate(): void {
    this.retransmitter.stop();
    this.onTerminated();
  }
}

/** The requests of one INVITE transaction, which all have its branch. */
export interface InviteSender {
  sendInvite(): void;
  sendCancel(): void;
  sendAck(refusal: SipResponse): void;
}

/** An INVITE of ours. A 2xx ends it, and is the dialog's to acknowledge. */
export class InviteTransaction {
  private phase: 'calling' | 'proceeding' | 'completed' = 'calling';
  private isCancelled = false;
  private retransmitter: Retransmitter;

  /** `onProgress` gets provisional responses too. */
  constructor(
    private readonly host: Host,
    private readonly sender: InviteSender,
    isReliable: boolean,
    private readonly onProgress: Outcome,
    private readonly onTerminated: () => void,
  ) {
    this.retransmitter = this.startClock(isReliable ? undefined : () => sender.sendInvite());
    sender.sendInvite();
  }

  onResponse(response: SipResponse): void {
    const { phase } = this;
    if (response.status >= 300) this.sender.sendAck(response);
    if (phase === 'completed') return;
    if (response.status >= 300) {
      // It stays, to acknowledge repeats of the refusal.
      this.phase = 'completed';
      this.restartClock();
    } else if (response.status >= 200) {
      this.terminate();
    } else if (phase === 'calling') {
      this.phase = 'proceeding';
      this.retransmitter.stop();
      if (this.isCancelled) this.sendCancel();
    }
    this.onProgress(response);
  }

  /** Section 9.1: the CANCEL waits for a provisional response, and a 2xx may still come. */
  cancel(): void {
    if (this.isCancelled) return;
    this.isCancelled = true;
    if (this.phase === 'proceeding') this.sendCancel();
  }

  /** Stops without an outcome. */
  terminate(): void {
    this.phase = 'completed';
    this.retransmitter.stop();
    this.onTerminated();
  }

  private sendCancel(): void {
    this.sender.sendCancel();
    this.restartClock();
  }

  private restartClock(): void {
    this.retransmitter.stop();
    this.retransmitter = this.startClock(undefined);
  }

  private startClock(repeat: (() => void) | undefined): Retransmitter {
    const retransmitter = new Retransmitter(this.host, () => {
      const isUnanswered = this.phase !== 'completed';
      this.terminate();
      if (isUnanswered) this.onProgress(undefined);
    });
    retransmitter.start(repeat);
    return retransmitter;
  }
}
