/** Dialogs (RFC 3261 section 12). Plain data, so that another router can carry one on. */
import type { Endpoint, Host } from '../host/host.ts';
import { DEFAULT_SIP_PORT, parseAddress, parseUri } from './fields.ts';
import type { Header, Message, SipRequest, SipResponse } from './message.ts';
import type { OutgoingRequest } from './stack.ts';

export interface Dialog {
  readonly callId: string;
  readonly localTag: string;
  readonly remoteTag: string;
  readonly localUri: string;
  readonly remoteUri: string;
  /** Route header values, nearest first. */
  readonly routeSet: readonly string[];
  remoteTarget: string;
  localSequence: number;
  remoteSequence: number;
}

/** The URI in a message's Contact. */
export function contactOf(message: Message): string | undefined {
  const contact = parseAddress(message.headers.list('contact')[0] ?? '');
  return contact?.uri.host ? contact.uriText : undefined;
}

/** The dialog that our 2xx to this request creates. Without a Contact, its source is the target. */
export function acceptDialog(request: SipRequest, localTag: string, source: Endpoint): Dialog {
  return {
    callId: request.callId,
    localTag,
    remoteTag: request.fromTag,
    localUri: request.to.uriText,
    remoteUri: request.from.uriText,
    routeSet: request.headers.list('record-route'),
    remoteTarget: contactOf(request) ?? `sip:${source.key}`,
    localSequence: 0,
    remoteSequence: request.sequence,
  };
}

/** Section 12.1.1: a response that creates a dialog, even an early one, returns these. */
export function recordedRoutes({ headers }: SipRequest): Header[] {
  return headers.all('record-route').map((route) => ['Record-Route', route]);
}

/** The dialog that a 2xx to our INVITE creates. `invited` is what the INVITE was written from. */
export function confirmDialog(invited: Dialog, response: SipResponse): Dialog {
  return {
    ...invited,
    remoteTag: response.toTag,
    routeSet: response.headers.list('record-route').reverse(),
    remoteTarget: contactOf(response) ?? invited.remoteTarget,
    localSequence: response.sequence,
  };
}

/** Section 13.2.2.4: the ACK of a 2xx has the number of its INVITE. */
export function ackInDialog(dialog: Dialog, inviteSequence: number): OutgoingRequest {
  return requestInDialog({ ...dialog, localSequence: inviteSequence - 1 }, 'ACK');
}

export function isInDialog(dialog: Dialog, { callId, fromTag, toTag }: SipRequest): boolean {
  return callId === dialog.callId && fromTag === dialog.remoteTag && toTag === dialog.localTag;
}

/** Section 8.2.2.2: whether this is the request that made the dialog, come by another path. */
export function isMergedRequest(dialog: Dialog, request: SipRequest): boolean {
  const sameCaller = request.callId === dialog.callId && request.fromTag === dialog.remoteTag;
  return sameCaller && request.sequence === dialog.remoteSequence;
}

/** Section 12.2.1.1. Takes the dialog's next sequence number. */
export function requestInDialog(
  dialog: Dialog,
  method: string,
  extra: readonly Header[] = [],
): OutgoingRequest {
  let uri = dialog.remoteTarget;
  let routes = dialog.routeSet;
  const firstHop = parseAddress(routes[0] ?? '');
  if (firstHop && !firstHop.uri.parameters.has('lr')) {
    // A strict router expects to find itself in the Request-URI.
    routes = [...routes.slice(1), `<${uri}>`];
    uri = firstHop.uriText;
  }
  const remoteTag = dialog.remoteTag === '' ? '' : `;tag=${dialog.remoteTag}`;
  const headers: Header[] = [
    ...routes.map((route): Header => ['Route', route]),
    ['From', `<${dialog.localUri}>;tag=${dialog.localTag}`],
    ['To', `<${dialog.remoteUri}>${remoteTag}`],
    ['Call-ID', dialog.callId],
    ['CSeq', `${++dialog.localSequence} ${method}`],
    ...extra,
  ];
  return { method, uri, user: parseUri(dialog.remoteUri)?.user ?? '', headers };
}

/**
 * Where a dialog's requests go: always to the address that its INVITE came from. The first route,
 * or else the Contact, chooses the port if it names that address, which behind a NAT it does not.
 */
export function nextHop(host: Host, dialog: Dialog, source: Endpoint): Endpoint {
  const uri = parseAddress(dialog.routeSet[0] ?? `<${dialog.remoteTarget}>`)?.uri;
  if (uri?.host !== source.address) return source;
  return host.endpoint(source.address, uri.port ?? DEFAULT_SIP_PORT);
}
