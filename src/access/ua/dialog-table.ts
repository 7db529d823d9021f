/** A user agent's calls, or its subscriptions, by each thing that a packet can be matched on. */
import type { Endpoint } from '../../host/host.ts';
import type { LegState } from './leg-state.ts';
import type { MediaSession } from './media-session.ts';

/** Where a leg goes among those that have the same address or port. */
type Rank = 'newest' | 'oldest';

interface Entry {
  readonly state: LegState;
  readonly media: MediaSession;
}

/** Legs by a key that several may have, newest first. */
class Index<Leg> {
  /** The head of each list, since every RTP packet needs one. */
  readonly newest = new Map<string, Leg>();
  private readonly lists = new Map<string, readonly Leg[]>();
  private readonly keys = new Map<Leg, string>();

  get(key: string): readonly Leg[] {
    return this.lists.get(key) ?? [];
  }

  keyOf(leg: Leg): string | undefined {
    return this.keys.get(leg);
  }

  /** Without a key, the leg is taken out. One whose key stays keeps its place. */
  set(leg: Leg, key: string | undefined, rank?: Rank): void {
    const former = this.keys.get(leg);
    if (key === former) return;
    if (former !== undefined) {
      const staying = this.get(former).filter((other) => other !== leg);
      this.keys.delete(leg);
      this.store(former, staying);
    }
    if (key === undefined) return;
    this.keys.set(leg, key);
    this.store(key, rank === 'oldest' ? [...this.get(key), leg] : [leg, ...this.get(key)]);
  }

  private store(key: string, legs: readonly Leg[]): void {
    if (legs[0]) {
      this.lists.set(key, legs);
      this.newest.set(key, legs[0]);
    } else {
      this.lists.delete(key);
      this.newest.delete(key);
    }
  }
}

export class DialogTable<Leg extends Entry> {
  /** A field rather than a getter, as every RTP packet reads it. */
  isEmpty = true;

  private readonly byTag = new Map<string, Leg>();
  private readonly byAddress = new Index<Leg>();
  private readonly byRtp = new Index<Leg>();
  private readonly byRtcp = new Index<Leg>();

  all(): Leg[] {
    return [...this.byTag.values()];
  }

  withTag(localTag: string): Leg | undefined {
    return this.byTag.get(localTag);
  }

  /** Those whose requests come from this address. */
  at(address: string): readonly Leg[] {
    return this.byAddress.get(address);
  }

  /** Hot. */
  withRtpPeer(peer: Endpoint): Leg | undefined {
    return this.byRtp.newest.get(peer.key);
  }

  withRtcpPeer(peer: Endpoint): Leg | undefined {
    return this.byRtcp.newest.get(peer.key) ?? this.withRtpPeer(peer);
  }

  add(leg: Leg, rank: Rank): void {
    this.byTag.set(leg.state.dialog.localTag, leg);
    this.isEmpty = false;
    this.byAddress.set(leg, leg.state.source.address, rank);
    this.rebind(leg, rank);
  }

  /** Follows a change of the leg's media ports. */
  rebind(leg: Leg, rank: Rank = 'newest'): void {
    this.bindRtp(leg, leg.media.rtpPeer?.key, rank);
    this.byRtcp.set(leg, leg.media.rtcpPeer?.key, rank);
  }

  remove(leg: Leg): void {
    this.byTag.delete(leg.state.dialog.localTag);
    this.isEmpty = this.byTag.size === 0;
    this.byAddress.set(leg, undefined);
    this.bindRtp(leg, undefined);
    this.byRtcp.set(leg, undefined);
  }

  /** A phone that restarts comes again from the same port, and must not get two streams. */
  private bindRtp(leg: Leg, key: string | undefined, rank?: Rank): void {
    const former = this.byRtp.keyOf(leg);
    this.byRtp.set(leg, key, rank);
    for (const changed of [former, key]) {
      if (changed === undefined) continue;
      this.byRtp.get(changed).forEach(({ media }, place) => (media.superseded = place > 0));
    }
  }
}
