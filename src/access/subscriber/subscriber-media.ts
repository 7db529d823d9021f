/** Picks the subscribers' packets out of what arrives on the media ports. */
import type { Endpoint } from '../../host/host.ts';
import { classifyMedia, RtpPacket } from '../../media/rtp.ts';
import { FORGED } from '../../media/srtp.ts';
import type { MediaTap } from '../ua/method-handler.ts';
import { STALE_SPEECH_MS } from '../ua/rtp-demux.ts';
import type { UaContext } from '../ua/ua-context.ts';
import type { SubscriptionTable } from './subscription-table.ts';
import type { Subscription } from './subscription.ts';

export class SubscriberMedia implements MediaTap {
  private readonly rtp = new RtpPacket();

  constructor(
    private readonly ua: UaContext,
    private readonly table: SubscriptionTable,
  ) {}

  /** Hot. */
  receive(packet: Uint8Array, length: number, from: Endpoint, ageMs: number): boolean {
    const kind = classifyMedia(packet, length);
    if (kind === 'rtp') return this.receiveRtp(packet, length, from, ageMs);
    if (kind !== 'rtcp' || this.ua.calls.withRtcpPeer(from)) return false;
    // Reports are not read: they show only that it is here.
    const subscription = this.table.withRtcpPeer(from);
    subscription?.reachability.onHeard();
    return subscription !== undefined;
  }

  private receiveRtp(packet: Uint8Array, length: number, from: Endpoint, ageMs: number): boolean {
    const { calls, context } = this.ua;
    const known = this.table.withRtpPeer(from);
    // A terminal may have become a phone, on the same port, without unsubscribing.
    const isCall = calls.withRtpPeer(from) !== undefined;
    if (isCall && (!known || known.participant.floor === 'idle')) return false;
    const subscription = known ?? this.onUnknownPort(from);
    if (!subscription) return false;
    if (!this.open(subscription, packet, length)) return true;
    if (!known) subscription.learnPort(from.port);
    subscription.media.peerProven = true;
    subscription.reachability.onHeard();
    const isKey = subscription.state.leg.audio.eventTypes.includes(this.rtp.payloadType);
    if (ageMs > STALE_SPEECH_MS) context.counters.add('roaming_packet_dropped');
    else if (!isKey) subscription.talking.onRtp(this.rtp);
    return true;
  }

  /** Reads a packet into `rtp`, or counts why it cannot. Hot. */
  private open(subscription: Subscription, packet: Uint8Array, length: number): boolean {
    const srtp = subscription.media.srtpReceiver;
    const plainLength = srtp?.unprotectRtp(packet, length) ?? length;
    if (srtp?.hasMoved) {
      srtp.hasMoved = false;
      subscription.share();
    }
    if (plainLength >= 0 && this.rtp.read(srtp?.packet ?? packet, plainLength)) return true;
    const failure = plainLength === FORGED ? 'srtp_bad_tag' : 'srtp_replayed';
    this.ua.context.counters.add(plainLength < 0 ? failure : 'rtp_malformed');
    return false;
  }

  /**
   * A talk-only terminal names no port that it sends from, and one behind a NAT names the wrong
   * one. The first packet of its turn settles that, unless there is any doubt whose it is.
   */
  private onUnknownPort({ address }: Endpoint): Subscription | undefined {
    const candidates = this.table.at(address).filter(({ participant, media, state }) => {
      const { audio } = state.leg;
      const mayDiffer = !audio.receives || (audio.address !== address && !audio.seenRtpPort);
      return mayDiffer && !media.peerProven && participant.floor !== 'idle';
    });
    return candidates.length === 1 ? candidates[0] : undefined;
  }
}
