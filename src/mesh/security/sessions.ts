/**
 * Freshness without a clock or flash, after RFC 8967: an index is believed once its owner has
 * answered a random challenge, and from then on each of its counters is accepted once.
 */
import { sameBytes } from '../../common/bytes.ts';
import { dropOldest } from '../../common/recent.ts';
import type { Host } from '../../host/host.ts';
import { Lane, type IncomingBody, type OutgoingBody } from '../wire.ts';
import type { Envelope } from './envelope.ts';
import { ReplayWindow } from './replay-window.ts';

const CHALLENGE_BYTES = 16;
const CHALLENGE_LIFETIME_MS = 5000;
/** Per index, so that replayed datagrams cannot make us send much. */
const HANDSHAKE_INTERVAL_MS = 100;
const HANDSHAKE_LIMIT = 128;

/** One run of one router, over however many links we hear it. */
export class Session {
  readonly node: number;
  readonly indexHigh: number;
  readonly indexLow: number;
  /** By lane, from 1 (RFC 9467). */
  private readonly windows: ReplayWindow[];

  /** From the datagram that answered our challenge: anything older might be a replay. */
  constructor(proof: Envelope) {
    this.node = proof.sender;
    this.indexHigh = proof.indexHigh;
    this.indexLow = proof.indexLow;
    this.windows = [Lane.hello, Lane.control, Lane.voice].map(
      () => new ReplayWindow(proof.counter),
    );
  }

  sent(datagram: Envelope): boolean {
    return datagram.indexHigh === this.indexHigh && datagram.indexLow === this.indexLow;
  }

  isFresh(datagram: Envelope): boolean {
    return this.windows[datagram.lane - 1]!.accept(datagram.counter);
  }
}

interface Handshake {
  readonly challenge: Uint8Array;
  readonly startedMs: number;
  nextChallengeMs: number;
  nextReplyMs: number;
}

export interface HandshakeStep {
  /** Present once the sender has proved itself. */
  readonly session?: Session;
  readonly response?: OutgoingBody;
}

/** The challenges that we are waiting to have answered. */
export class Handshakes {
  private readonly byIndex = new Map<string, Handshake>();

  constructor(private readonly host: Host) {}

  /** Deals with an authentic datagram that no link has. Each `address` gets its own challenge. */
  advance(datagram: Envelope, body: IncomingBody | undefined, address: string): HandshakeStep {
    const nowMs = this.host.nowMs();
    const index = `${datagram.indexHigh}/${datagram.indexLow}/${address}`;
    const handshake = this.findOrStart(index, nowMs);
    const response: OutgoingBody = {};

    if (body && isChallenge(body.challenge) && nowMs >= handshake.nextReplyMs) {
      handshake.nextReplyMs = nowMs + HANDSHAKE_INTERVAL_MS;
      response.challengeReply = body.challenge;
    }
    if (body && sameBytes(body.challengeReply, handshake.challenge)) {
      this.byIndex.delete(index);
      return {
        session: new Session(datagram),
        response: response.challengeReply ? response : undefined,
      };
    }
    if (nowMs >= handshake.nextChallengeMs) {
      handshake.nextChallengeMs = nowMs + HANDSHAKE_INTERVAL_MS;
      response.challenge = handshake.challenge;
    }
    return response.challenge || response.challengeReply ? { response } : {};
  }

  private findOrStart(index: string, nowMs: number): Handshake {
    const found = this.byIndex.get(index);
    if (found && nowMs - found.startedMs < CHALLENGE_LIFETIME_MS) return found;
    this.byIndex.delete(index);
    if (this.byIndex.size >= HANDSHAKE_LIMIT) dropOldest(this.byIndex);
    const handshake = {
      challenge: this.host.randomBytes(CHALLENGE_BYTES),
      startedMs: nowMs,
      nextChallengeMs: nowMs,
      nextReplyMs: nowMs,
    };
    this.byIndex.set(index, handshake);
    return handshake;
  }
}

export function isChallenge(bytes: Uint8Array): boolean {
  return bytes.length === CHALLENGE_BYTES;
}
