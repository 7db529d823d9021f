/** How far the trunk trusts the addresses that its provider names. */
import { isIpv6 } from '../../host/endpoint.ts';
import type { Endpoint, Host } from '../../host/host.ts';
import { isHoldAddress, type AudioPlan } from '../../sip/sdp.ts';
import type { PeerPolicy } from '../ua/peer-policy.ts';
import { isOnSideOf, unicastEndpoint } from './addresses.ts';

export class ProviderPeers implements PeerPolicy {
  readonly followsNat = false;
  readonly roams = false;

  constructor(private readonly host: Host) {}

  priorityOf(): number {
    return 0;
  }

  /** Only the provider's SIP gets this far, and any of its servers may carry a call on. */
  speaksFor(): boolean {
    return true;
  }

  mediaAddress(source: Endpoint, plan: AudioPlan): string | undefined {
    const { host } = this;
    if (isHoldAddress(plan.address)) return '';
    const peer = unicastEndpoint(host, plan.address, plan.rtpPort);
    if (!peer || isIpv6(peer.address) !== isIpv6(source.address)) return undefined;
    // From outside, nobody may aim our media at this router's own programs, or at what is behind it.
    return isOnSideOf(host, peer, source) ? peer.address : undefined;
  }

  claim(): boolean {
    return false;
  }
}
