/** How far a user agent trusts the addresses of its peers: the site's phones, or a provider. */
import type { Endpoint } from '../../host/host.ts';
import type { AudioPlan } from '../../sip/sdp.ts';
import type { Authenticator, Identity } from '../accounts/authenticator.ts';
import type { PacketCheck, Replay, Takeover } from '../roaming/takeover.ts';

export interface PeerPolicy {
  /** Whether a first RTP packet may correct the port of a party that is behind a NAT. */
  readonly followsNat: boolean;
  /** Whether a call may go on at another router. */
  readonly roams: boolean;

  priorityOf(identity: Identity): number;
  /** Whether a request from `address` may act on a dialog that came from `source`. */
  speaksFor(address: string, source: Endpoint): boolean;
  /**
   * The one address that a leg's media goes to and is taken from. Empty if there is none for now,
   * and undefined to refuse the plan.
   */
  mediaAddress(source: Endpoint, plan: AudioPlan): string | undefined;
  /** For a packet of no leg here. True if another router has its leg, so that it is dealt with. */
  claim(alias: string, from: Endpoint, keep: () => Replay, check?: PacketCheck): boolean;
}

/** For the phones and terminals on the site's own access network. */
export class AccessNetworkPeers implements PeerPolicy {
  readonly followsNat = true;
  readonly roams = true;

  constructor(
    private readonly takeover: Takeover,
    private readonly authenticator: Authenticator,
  ) {}

  priorityOf(identity: Identity): number {
    return this.authenticator.priorityOf(identity);
  }

  speaksFor(address: string, source: Endpoint): boolean {
    return address === source.address;
  }

  /** Never the address in the SDP: phones get that wrong, and it could aim our media at anyone. */
  mediaAddress(source: Endpoint): string {
    return source.address;
  }

  claim(alias: string, from: Endpoint, keep: () => Replay, check?: PacketCheck): boolean {
    return this.takeover.claim(alias, from, keep, check);
  }
}
