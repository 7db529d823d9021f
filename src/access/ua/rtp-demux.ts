/** Sorts what arrives on the media ports, and gives each packet to the call that signalled it. */
import type { Endpoint } from '../../host/host.ts';
import { isValidRtcp, mayBeSrtcp } from '../../media/rtcp.ts';
import { classifyMedia, rtpHeaderBytes, RtpPacket, type MediaKind } from '../../media/rtp.ts';
import { FORGED, SRTP_SUITES, SrtpReceiver } from '../../media/srtp.ts';
import type { AudioPlan } from '../../sip/sdp.ts';
import { mediaAlias } from '../roaming/aliases.ts';
import type { Replay } from '../roaming/takeover.ts';
import type { Call } from './call.ts';
import { decodeLegState } from './leg-state.ts';
import type { UaContext } from './ua-context.ts';

/** Speech that waited longer for its call would only delay the speech behind it. */
export const STALE_SPEECH_MS = 200;
const PAYLOAD_TYPE_MASK = 0x7f;

export class RtpDemux {
  private readonly rtp = new RtpPacket();

  constructor(private readonly ua: UaContext) {}

  /** Hot. */
  receive(packet: Uint8Array, length: number, from: Endpoint, ageMs: number): void {
    if (this.ua.mediaTap?.receive(packet, length, from, ageMs)) return;
    const kind = classifyMedia(packet, length);
    const call = kind === 'rtp' ? this.ua.calls.withRtpPeer(from) : undefined;
    if (call === undefined) return this.receiveOther(kind, packet, length, from, ageMs);
    if (this.open(call, packet, length)) this.deliver(call, ageMs);
  }

  private receiveOther(
    kind: MediaKind,
    packet: Uint8Array,
    length: number,
    from: Endpoint,
    ageMs: number,
  ): void {
    switch (kind) {
      case 'rtp':
        return this.receiveStrangeRtp(packet, length, from, ageMs);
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

  private receiveStrangeRtp(
    packet: Uint8Array,
    length: number,
    from: Endpoint,
    ageMs: number,
  ): void {
    if (rtpHeaderBytes(packet, length) === 0) return this.drop('rtp_malformed');
    if (this.claim('rtp', packet, length, from)) return;
    const call = this.rtpBehindNat(from, packet[1]! & PAYLOAD_TYPE_MASK);
    if (!call) return this.dropStranger('rtp_unknown_source', from);
    if (!this.open(call, packet, length)) return;
    this.learn(call, { seenRtpPort: from.port });
    this.deliver(call, ageMs);
  }

  /** Hot. */
  private deliver(call: Call, ageMs: number): void {
    if (ageMs > STALE_SPEECH_MS && !call.state.audio.eventTypes.includes(this.rtp.payloadType)) {
      return this.drop('roaming_packet_dropped');
    }
    call.onRtp(this.rtp);
  }

  /** Decrypts a packet if need be, and reads it into `rtp`. False if it was dropped. Hot. */
  private open(call: Call, packet: Uint8Array, length: number): boolean {
    const srtp = call.media.srtpReceiver;
    if (srtp) {
      length = srtp.unprotectRtp(packet, length);
      if (length < 0) {
        this.dropUnprotected(length);
        return false;
      }
      packet = srtp.packet;
      if (srtp.hasMoved) {
        srtp.hasMoved = false;
        call.share();
      }
    }
    const readable = this.rtp.read(packet, length);
    if (!readable) this.drop('rtp_malformed');
    return readable;
  }

  private receiveRtcp(packet: Uint8Array, length: number, from: Endpoint): void {
    const known = this.ua.calls.withRtcpPeer(from);
    if (!known && !isValidRtcp(packet, length) && !mayBeSrtcp(packet, length)) {
      return this.drop('rtcp_malformed');
    }
    if (!known && this.claim('rtcp', packet, length, from)) return;
    const call =
      known ??
      this.behindNat(from, ({ media, state }) => !media.rtcpProven && !state.audio.seenRtcpPort);
    if (!call) return this.dropStranger('rtcp_unknown_source', from);
    const srtp = call.media.srtpReceiver;
    if (srtp) {
      const plainLength = srtp.unprotectRtcp(packet, length);
      if (plainLength < 0) return this.dropUnprotected(plainLength);
    } else if (!isValidRtcp(packet, length)) {
      return this.drop('rtcp_malformed');
    }
    if (!known) this.learn(call, { seenRtcpPort: from.port });
    call.media.rtcpProven = true;
    call.onRtcp();
  }

  private learn(call: Call, seen: Pick<AudioPlan, 'seenRtpPort' | 'seenRtcpPort'>): void {
    call.setAudio({ ...call.state.audio, ...seen });
    call.share();
  }

  private dropUnprotected(verdict: number): void {
    this.drop(verdict === FORGED ? 'srtp_bad_tag' : 'srtp_replayed');
  }

  private claim(kind: 'rtp' | 'rtcp', packet: Uint8Array, length: number, from: Endpoint): boolean {
    const keep = (): Replay => {
      const copy = new Uint8Array(packet.subarray(0, length));
      return (ageMs) => this.receive(copy, length, from, ageMs);
    };
    return this.ua.policy.claim(mediaAlias(kind, from), from, keep, (callState) =>
      this.passesSrtp(callState, kind, packet, length),
    );
  }

  /** Whether the packet would be taken by a call that is still at another router. Counts it if not. */
  private passesSrtp(
    callState: Uint8Array,
    kind: 'rtp' | 'rtcp',
    packet: Uint8Array,
    length: number,
  ): boolean {
    const { host } = this.ua.context;
    const state = decodeLegState(host, callState);
    if (!state?.audio.srtp) return true;
    const { theirs, suite } = state.audio.srtp;
    const srtp = new SrtpReceiver(host, theirs, SRTP_SUITES.get(suite)!, state.srtpPositions);
    const verdict =
      kind === 'rtp' ? srtp.unprotectRtp(packet, length) : srtp.unprotectRtcp(packet, length);
    if (verdict < 0) this.dropUnprotected(verdict);
    return verdict >= 0;
  }

  private rtpBehindNat(from: Endpoint, payloadType: number): Call | undefined {
    return this.behindNat(from, ({ media, state: { audio } }) => {
      const expected = payloadType === audio.payloadType || audio.eventTypes.includes(payloadType);
      return expected && !media.peerProven && !audio.seenRtpPort;
    });
  }

  /**
   * A phone whose SDP had the wrong address may have the wrong port too. Its first packet settles
   * that, unless there is any doubt whose packet it is.
   */
  private behindNat(from: Endpoint, mayBeIts: (call: Call) => boolean): Call | undefined {
    if (!this.ua.policy.followsNat) return undefined;
    const candidates = this.ua.calls.at(from.address).filter((call) => {
      const { audio } = call.state;
      return audio.receives && audio.address !== from.address && mayBeIts(call);
    });
    return candidates.length === 1 ? candidates[0] : undefined;
  }

  private dropStranger(reason: string, from: Endpoint): void {
    this.drop(reason);
    this.ua.pendingByes.onHeard(from);
  }

  private drop(reason: string): void {
    this.ua.context.counters.add(reason);
  }
}
