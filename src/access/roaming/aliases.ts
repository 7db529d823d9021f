/** How any router recognises the packets of a call. All releases must spell these alike. */
import type { Endpoint } from '../../host/host.ts';

export function dialogAlias(localTag: string): string {
  return `sip ${localTag}`;
}

export function mediaAlias(kind: 'rtp' | 'rtcp', peer: Endpoint): string {
  return `${kind} ${peer.key}`;
}
