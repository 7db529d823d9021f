/** This router's subscriptions, by each thing that a packet can be matched on. */
import type { Endpoint } from '../../host/host.ts';
import type { Subscription } from './subscription.ts';

export class SubscriptionTable {
  private readonly byTag = new Map<string, Subscription>();
  /** Newest first. Media is always at the address that the requests come from. */
  private readonly byAddress = new Map<string, readonly Subscription[]>();

  constructor(private readonly onResized: (size: number) => void) {}

  all(): Subscription[] {
    return [...this.byTag.values()];
  }

  withTag(localTag: string): Subscription | undefined {
    return this.byTag.get(localTag);
  }

  at(address: string): readonly Subscription[] {
    return this.byAddress.get(address) ?? [];
  }

  /** Hot. */
  withRtpPeer({ address, port }: Endpoint): Subscription | undefined {
    return this.byAddress.get(address)?.find(({ media }) => media.rtpPeer?.port === port);
  }

  withRtcpPeer(peer: Endpoint): Subscription | undefined {
    const isItsPort = ({ media }: Subscription): boolean => media.rtcpPeer?.port === peer.port;
    return this.at(peer.address).find(isItsPort) ?? this.withRtpPeer(peer);
  }

  add(subscription: Subscription, rank: 'newest' | 'oldest'): void {
    const { dialog, source } = subscription.state.leg;
    const others = this.at(source.address);
    this.byTag.set(dialog.localTag, subscription);
    const all = rank === 'newest' ? [subscription, ...others] : [...others, subscription];
    this.byAddress.set(source.address, all);
    this.rebind(subscription);
    this.onResized(this.byTag.size);
  }

  /**
   * Follows a change of its media ports. A terminal that restarts subscribes again from the same
   * ports, and must get one stream.
   */
  rebind({ state }: Subscription): void {
    const ports = new Set<number | undefined>();
    for (const { media } of this.at(state.leg.source.address)) {
      media.superseded = ports.has(media.rtpPeer?.port);
      ports.add(media.rtpPeer?.port);
    }
  }

  remove(subscription: Subscription): void {
    const { dialog, source } = subscription.state.leg;
    const others = this.at(source.address).filter((other) => other !== subscription);
    this.byTag.delete(dialog.localTag);
    if (others.length === 0) this.byAddress.delete(source.address);
    else this.byAddress.set(source.address, others);
    this.rebind(subscription);
    this.onResized(this.byTag.size);
  }
}
