/** Takes over the calls of phones that turn up here, and keeps their first packets meanwhile. */
import type { Context } from '../../common/context.ts';
import type { Endpoint, Timer } from '../../host/host.ts';
import type { TalkApi } from '../../talk/api.ts';

/** The most packets kept for one phone, and the most phones. */
const PACKET_LIMIT = 32;
const PHONE_LIMIT = 32;
/** A packet is given up after one to two of these. */
const HOLD_LIMIT_MS = 1000;

/** Handles a packet again, now that its call is here. `ageMs` is how long it has waited. */
export type Replay = (ageMs: number) => void;

/** Whether a packet is good enough to move the call that has this state. */
export type PacketCheck = (callState: Uint8Array) => boolean;

interface Held {
  readonly arrivedMs: number;
  readonly replay: Replay;
}

export class Takeover {
  /** By participant, while its state is being fetched. */
  private readonly waiting = new Map<number, Held[]>();
  private ready: Held[] = [];
  private readonly expiryTimer: Timer;
  private readonly replayTimer: Timer;
  private replaying = false;

  constructor(
    private readonly context: Context,
    private readonly talk: TalkApi,
  ) {
    this.expiryTimer = context.host.timer(() => this.expire());
    this.replayTimer = context.host.timer(() => this.replay());
  }

  /**
   * Claims the call that has this alias, if another router has one for the sender's address.
   * `keep` is asked only then, to copy the packet. One that fails `check` is dropped instead.
   */
  claim(alias: string, from: Endpoint, keep: () => Replay, check?: PacketCheck): boolean {
    const remote = this.replaying ? undefined : this.talk.find(alias);
    if (remote?.profile.address !== from.address) return false;
    if (check && remote.callState && !check(remote.callState)) return true;
    this.hold(remote.id, keep());
    this.talk.claim(remote.id);
    this.replay();
    return true;
  }

  /** The talk layer is in the middle of the takeover, so `settle` and the packets wait a moment. */
  onResumed(id: number, settle: () => void): void {
    this.ready.push({ arrivedMs: 0, replay: settle }, ...(this.waiting.get(id) ?? []));
    this.waiting.delete(id);
    if (this.waiting.size === 0) this.expiryTimer.stop();
    this.replayTimer.start(0);
  }

  stop(): void {
    this.waiting.clear();
    this.ready = [];
    this.expiryTimer.stop();
    this.replayTimer.stop();
  }

  private hold(id: number, replay: Replay): void {
    const { host, counters } = this.context;
    const held = this.waiting.get(id) ?? [];
    if (held.length === 0 && this.waiting.size >= PHONE_LIMIT) {
      return counters.add('roaming_packet_dropped');
    }
    if (held.length === PACKET_LIMIT) {
      held.shift();
      counters.add('roaming_packet_dropped');
    }
    held.push({ arrivedMs: host.nowMs(), replay });
    this.waiting.set(id, held);
    if (!this.expiryTimer.running) this.expiryTimer.start(HOLD_LIMIT_MS);
  }

  private replay(): void {
    const nowMs = this.context.host.nowMs();
    this.replayTimer.stop();
    this.replaying = true;
    try {
      for (const { arrivedMs, replay } of this.ready.splice(0)) replay(nowMs - arrivedMs);
    } finally {
      this.replaying = false;
    }
  }

  private expire(): void {
    const { host, counters } = this.context;
    for (const [id, held] of this.waiting) {
      while (held[0] && host.nowMs() - held[0].arrivedMs >= HOLD_LIMIT_MS) {
        held.shift();
        counters.add('roaming_packet_dropped');
      }
      if (held.length === 0) this.waiting.delete(id);
    }
    if (this.waiting.size > 0) this.expiryTimer.start(HOLD_LIMIT_MS);
  }
}
