/** This router's calls, by each thing that a packet can be matched on. */
import type { Endpoint } from '../../host/host.ts';
import type { Call } from './call.ts';

type Rank = 'newest' | 'oldest';

/** Calls by a key that several may have, newest first. */
class Index {
  private readonly calls = new Map<string, Call[]>();
  private readonly keys = new Map<Call, string>();

  /** `onChange` gets the calls that have a key, whenever they change. */
  constructor(private readonly onChange?: (key: string, calls: readonly Call[]) => void) {}

  get(key: string): readonly Call[] | undefined {
    return this.calls.get(key);
  }

  set(call: Call, key: string | undefined, rank: Rank): void {
    if (key === this.keys.get(call)) return;
    this.delete(call);
    if (key === undefined) return;
    const others = this.calls.get(key) ?? [];
    this.keys.set(call, key);
    this.store(key, rank === 'newest' ? [call, ...others] : [...others, call]);
  }

  delete(call: Call): void {
    const key = this.keys.get(call);
    if (key === undefined) return;
    this.keys.delete(call);
    const others = this.calls.get(key)!.filter((other) => other !== call);
    this.store(key, others);
  }

  private store(key: string, calls: Call[]): void {
    if (calls.length === 0) this.calls.delete(key);
    else this.calls.set(key, calls);
    this.onChange?.(key, calls);
  }
}

export class DialogTable {
  private readonly byTag = new Map<string, Call>();
  private readonly byAddress = new Index();
  private readonly byRtcp = new Index();
  /** A phone that restarts calls again from the same ports, before its old call is cleared. */
  private readonly byRtp = new Index((key, calls) => {
    calls.forEach((call, place) => (call.media.superseded = place > 0));
    if (calls[0]) this.newestByRtp.set(key, calls[0]);
    else this.newestByRtp.delete(key);
  });
  private readonly newestByRtp = new Map<string, Call>();

  all(): Call[] {
    return [...this.byTag.values()];
  }

  withTag(localTag: string): Call | undefined {
    return this.byTag.get(localTag);
  }

  at(address: string): readonly Call[] {
    return this.byAddress.get(address) ?? [];
  }

  /** Hot. */
  withRtpPeer(peer: Endpoint): Call | undefined {
    return this.newestByRtp.get(peer.key);
  }

  withRtcpPeer(peer: Endpoint): Call | undefined {
    return this.byRtcp.get(peer.key)?.[0] ?? this.withRtpPeer(peer);
  }

  add(call: Call, rank: Rank): void {
    this.byTag.set(call.state.dialog.localTag, call);
    this.byAddress.set(call, call.state.source.address, rank);
    this.rebind(call, rank);
  }

  /** Follows a change of the call's media ports. */
  rebind(call: Call, rank: Rank = 'newest'): void {
    this.byRtp.set(call, call.media.rtpPeer?.key, rank);
    this.byRtcp.set(call, call.media.rtcpPeer?.key, rank);
  }

  remove(call: Call): void {
    this.byTag.delete(call.state.dialog.localTag);
    for (const index of [this.byAddress, this.byRtp, this.byRtcp]) index.delete(call);
  }
}
