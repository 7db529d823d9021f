/** How our requests reach a phone, and its requests us. */
import type { Endpoint, Host } from '../../host/host.ts';
import { nextHop, type Dialog } from '../../sip/dialog.ts';
import type { Header } from '../../sip/message.ts';
import type { Flow } from '../../sip/transport.ts';
import type { PortSet } from './ports.ts';

/** Where a phone's SIP last came from. */
export interface Origin {
  readonly source: Endpoint;
  readonly overTcp: boolean;
}

export function ownContact(ports: PortSet, overTcp: boolean): Header {
  return ['Contact', `<sip:ptt@${ports.sip.local.key}${overTcp ? ';transport=tcp' : ''}>`];
}

/** With its connection gone, UDP is worth a try: most phones listen on both at one port. */
export function flowTo(host: Host, ports: PortSet, origin: Origin, dialog: Dialog): Flow {
  const { source, overTcp } = origin;
  if (overTcp && ports.tcp?.isConnected(source)) return { transport: ports.tcp, remote: source };
  return { transport: ports.sip, remote: nextHop(host, dialog, source) };
}
