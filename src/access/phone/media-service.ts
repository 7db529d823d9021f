/** Sorts what arrives on the media ports, and gives each packet to the call that signalled it. */
import type { Endpoint } from '../../host/host.ts';
import { isValidRtcp } from '../../media/rtcp.ts';
import { classifyMedia, RtpPacket } from '../../media/rtp.ts';
import { mediaAlias } from './aliases.ts';
import type { Replay } from './arrivals.ts';
import type { Exchange, PhoneCall } from './call.ts';

/** Speech that waited longer for its call would only delay the speech behind it. */
const STALE_SPEECH_MS = 200;

export class MediaService {
  private readonly rtp = new RtpPacket();

  constructor(private readonly exchange: Exchange) {}

  /** Hot. */
  receive(packet: Uint8Array, length: number, from: Endpoint, ageMs: number): void {
    switch (classifyMedia(packet, length)) {
      case 'rtp':
        return this.receiveRtp(packet, length, from, ageMs);
      case 'rtcp':
        return this.receiveRtcp(packet, length, from);
      case 'keep-alive':
      case 'stun':
      case 'zrtp':
        return this.drop('rtp_other_protocol');
      case 'unknown':
        return this.drop('rtp_malformed');
    }
  }

  private receiveRtp(packet: Uint8Array, length: number, from: Endpoint, ageMs: number): void {
    const { rtp } = this;
    if (!rtp.read(packet, length)) return this.drop('rtp_malformed');
    let call = this.exchange.calls.withRtpPeer(from);
    if (!call) {
      if (this.claim('rtp', packet, length, from)) return;
      call = this.followNat(from, rtp.payloadType);
      if (!call) return this.dropStranger('rtp_unknown_source', from);
    }
    if (ageMs > STALE_SPEECH_MS && !call.state.audio.eventTypes.includes(rtp.payloadType)) {
      return this.drop('roaming_packet_dropped');
    }
    call.onRtp(rtp);
  }

  private receiveRtcp(packet: Uint8Array, length: number, from: Endpoint): void {
    if (!isValidRtcp(packet, length)) return this.drop('rtcp_malformed');
    const call = this.exchange.calls.withRtcpPeer(from);
    if (call) call.presence.onHeard();
    else if (!this.claim('rtcp', packet, length, from)) {
      this.dropStranger('rtcp_unknown_source', from);
    }
  }

  private claim(kind: 'rtp' | 'rtcp', packet: Uint8Array, length: number, from: Endpoint): boolean {
    return this.exchange.entrance.claim(mediaAlias(kind, from), from, (): Replay => {
      const copy = new Uint8Array(packet.subarray(0, length));
      return (ageMs) => this.receive(copy, length, from, ageMs);
    });
  }

  /**
   * A phone whose SDP had the wrong address may have the wrong port too. Its first packet settles
   * that, unless there is any doubt whose packet it is.
   */
  private followNat(from: Endpoint, payloadType: number): PhoneCall | undefined {
    if (!this.exchange.entrance.followsNat) return undefined;
    const candidates = this.exchange.calls
      .at(from.address)
      .filter(({ media, state: { audio } }) => {
        const expected =
          payloadType === audio.payloadType || audio.eventTypes.includes(payloadType);
        return expected && audio.receives && audio.address !== from.address && !media.peerProven;
      });
    const call = candidates[0];
    if (!call || candidates.length > 1) return undefined;
    call.setAudio({ ...call.state.audio, address: from.address, rtpPort: from.port });
    call.share();
    return call;
  }

  private dropStranger(reason: string, from: Endpoint): void {
    this.drop(reason);
    this.exchange.farewells.onHeard(from);
  }

  private drop(reason: string): void {
    this.exchange.context.counters.add(reason);
  }
}
