/**
 * Watches whether a phone is still here. Missing RTP does not mean departure, so a quiet phone is
 * asked in two ways: pings show quickly and cheaply whether it is at this router, and OPTIONS
 * whether its app is still in the call.
 */
import type { Host, Timer } from '../../host/host.ts';
import type { SipResponse } from '../../sip/message.ts';
import type { ClientTransaction, Outcome } from '../../sip/transactions.ts';
import type { Pinger } from './pinger.ts';

/** While the phone would miss speech or a grant, or a ping has gone unanswered. */
const FAST_CHECK_MS = 200;
const SLOW_CHECK_MS = 3000;
const PINGS_UNTIL_MISSING = 3;
/** A phone that turns up this often while ignoring pings is taken to have a firewall. */
const FALSE_ALARM_LIMIT = 2;

/** Silences after which we send OPTIONS, and then give up. */
const FLOOR_PROBE_AFTER_MS = 2000;
const FLOOR_RELEASE_AFTER_MS = 6000;
const CALL_PROBE_AFTER_MS = 15_000;
const CALL_CLEAR_AFTER_MS = 45_000;
/** For a phone that is here, but has lost its TCP connection and sends no RTCP. */
const UNASKED_CLEAR_AFTER_MS = 4 * 3600_000;

/** With no echo either for this long, it is out of range, and has some minutes to walk back. */
const ABSENT_AFTER_MS = 4 * SLOW_CHECK_MS;
const ABSENT_CLEAR_AFTER_MS = 300_000;

/** RFC 3261 section 12.2.1.2. */
const TIMED_OUT = 408;
const NO_SUCH_DIALOG = 481;

export interface ReachabilityOwner {
  /** Whether it has the floor, or waits for it. */
  holdsPlace(): boolean;
  /** Whether its app, if alive, would answer a probe or send RTCP. */
  wouldBeHeard(): boolean;
  probe(onOutcome: Outcome): ClientTransaction | undefined;
  setMissing(missing: boolean): void;
  /** Too silent to keep others waiting. */
  onUnresponsive(): void;
  /** `stillHere`: its address answers pings, so it has certainly not moved to another router. */
  onGone(reason: string, stillHere: boolean): void;
  /** It has said that it knows no such call. */
  onForgotten(): void;
  /** A proxy could not reach it, and may still hold the call open. */
  onTimedOut(): void;
}

export class Reachability {
  missing = false;
  /** Summed from the checks, so that a jump of the clock cannot condemn a phone unasked. */
  private silentMs = 0;

  private readonly timer: Timer;
  private checkedMs = 0;
  private waitMs = 0;
  private heardSinceCheck = true;
  private activeSinceCheck = false;
  private unansweredPings = 0;
  private sincePingMs = 0;
  private echoedSinceHeard = false;
  private sinceEchoMs = 0;
  /** The part of the silence for which it has been in range. */
  private ignoredMs = 0;
  private falseAlarms = 0;
  private probe: ClientTransaction | undefined;

  constructor(
    private readonly host: Host,
    private readonly pinger: Pinger,
    private readonly address: string,
    private readonly owner: ReachabilityOwner,
  ) {
    this.timer = host.timer(() => this.check());
  }

  /** Whether its app has sent something in the last few seconds. */
  get isLively(): boolean {
    return this.heardSinceCheck || this.silentMs < FLOOR_PROBE_AFTER_MS;
  }

  start(): void {
    this.wait(SLOW_CHECK_MS);
  }

  /** The phone's app sent something. Hot. */
  onHeard(): void {
    this.heardSinceCheck = true;
    if (!this.missing) return;
    this.falseAlarms++;
    this.setMissing(false);
    this.pinger.ping(this.address);
  }

  /** Of any request of ours within the call. */
  onOutcome(response: SipResponse | undefined): void {
    if (!response) return;
    if (response.status === NO_SUCH_DIALOG) this.owner.onForgotten();
    else if (response.status === TIMED_OUT) this.owner.onTimedOut();
    else this.onHeard();
  }

  onEcho(): void {
    this.unansweredPings = 0;
    this.falseAlarms = 0;
    this.echoedSinceHeard = true;
    this.sinceEchoMs = 0;
    this.setMissing(false);
  }

  /** Its group has speech, or its floor state changed. Hot. */
  onActivity(): void {
    this.activeSinceCheck = true;
    if (this.waitMs === SLOW_CHECK_MS) this.wait(FAST_CHECK_MS);
  }

  stop(): void {
    this.timer.stop();
    this.waitMs = 0;
    this.probe?.terminate();
  }

  private wait(waitMs: number): void {
    this.checkedMs = this.host.nowMs();
    this.waitMs = waitMs;
    this.timer.start(waitMs);
  }

  private check(): void {
    const elapsedMs = Math.min(this.host.nowMs() - this.checkedMs, 2 * this.waitMs);
    const busy = this.activeSinceCheck || this.owner.holdsPlace();
    this.activeSinceCheck = false;
    if (this.heardSinceCheck) this.resetSilence();
    else this.countSilence(elapsedMs);

    if (this.hasGone()) {
      const stillHere = this.echoedSinceHeard && this.unansweredPings <= 1;
      return this.owner.onGone('stopped answering', stillHere);
    }
    const doubtful = this.unansweredPings > 0 && !this.missing;
    if (this.silentMs > 0) this.probeSilence(elapsedMs);
    this.wait(busy || doubtful ? FAST_CHECK_MS : SLOW_CHECK_MS);
  }

  private countSilence(elapsedMs: number): void {
    this.silentMs += elapsedMs;
    if (this.pinger.available) this.sinceEchoMs += elapsedMs;
    this.ignoredMs = this.sinceEchoMs < ABSENT_AFTER_MS ? this.ignoredMs + elapsedMs : 0;
  }

  private hasGone(): boolean {
    if (this.sinceEchoMs >= ABSENT_CLEAR_AFTER_MS) return true;
    const onlyPings = this.pinger.available && !this.owner.wouldBeHeard();
    return this.ignoredMs >= (onlyPings ? UNASKED_CLEAR_AFTER_MS : CALL_CLEAR_AFTER_MS);
  }

  private resetSilence(): void {
    this.heardSinceCheck = false;
    this.silentMs = 0;
    this.ignoredMs = 0;
    this.sinceEchoMs = 0;
    this.unansweredPings = 0;
    this.echoedSinceHeard = false;
    this.probe?.terminate();
    this.probe = undefined;
  }

  private probeSilence(elapsedMs: number): void {
    if (this.pinger.available) this.ping(elapsedMs);
    const holdsPlace = this.owner.holdsPlace();
    const probeAfterMs = holdsPlace ? FLOOR_PROBE_AFTER_MS : CALL_PROBE_AFTER_MS;
    if (!this.probe && (this.missing || this.silentMs >= probeAfterMs)) this.sendProbe();
    const isPresent = !this.owner.wouldBeHeard() && this.echoedSinceHeard && !this.missing;
    if (holdsPlace && !isPresent && this.silentMs >= FLOOR_RELEASE_AFTER_MS) {
      this.owner.onUnresponsive();
    }
  }

  private ping(elapsedMs: number): void {
    this.sincePingMs += elapsedMs;
    if (this.falseAlarms < FALSE_ALARM_LIMIT) {
      if (this.unansweredPings++ >= PINGS_UNTIL_MISSING) this.setMissing(true);
    } else if (this.sincePingMs < SLOW_CHECK_MS) {
      return;
    }
    this.sincePingMs = 0;
    this.pinger.ping(this.address);
  }

  private sendProbe(): void {
    this.probe = this.owner.probe((response) => {
      this.probe = undefined;
      this.onOutcome(response);
    });
  }

  private setMissing(missing: boolean): void {
    if (missing === this.missing) return;
    this.missing = missing;
    this.owner.setMissing(missing);
  }
}
