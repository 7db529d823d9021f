/** The checks that come before any request is acted on (RFC 3261 section 8.2). */
import { contentOf, mediaType } from './body.ts';
import { DTMF_BODY_TYPES } from './dtmf-body.ts';
import type { Header, Message, Reply, SipRequest } from './message.ts';
import { SDP_TYPE } from './sdp.ts';
import { TIMER_OPTION } from './session-timer.ts';

/** A method that is registered with IANA gets 405 from us, and any other 501. */
const KNOWN_METHODS =
  'ACK BYE CANCEL INFO INVITE MESSAGE NOTIFY OPTIONS PRACK PUBLISH REFER REGISTER SUBSCRIBE UPDATE';

const ACCEPT: Header = ['Accept', [SDP_TYPE, 'multipart/mixed', ...DTMF_BODY_TYPES].join(', ')];

/** What a user agent that serves these methods says of itself. */
export function capabilities(methods: readonly string[]): Header[] {
  return [['Allow', methods.join(', ')], ACCEPT, ['Supported', TIMER_OPTION]];
}

/** The session description in a message's body, if it has one. */
export function sdpOf(message: Message): string | undefined {
  return contentOf(message, [SDP_TYPE])?.text;
}

export function inspectOffer(request: SipRequest): Reply | undefined {
  const { headers, body } = request;
  if (body.length > 0) {
    if (!headers.first('content-type')) return { status: 400, warning: 'Missing Content-Type' };
    if (sdpOf(request) === undefined) return { status: 415, headers: [ACCEPT] };
    if (headers.list('content-encoding').some((name) => name.toLowerCase() !== 'identity')) {
      return { status: 415, headers: [['Accept-Encoding', 'identity']] };
    }
  }
  const accepted = headers.list('accept').map(mediaType);
  const takesSdp = accepted.some((type) => [SDP_TYPE, 'application/*', '*/*'].includes(type));
  if (accepted.length > 0 && !takesSdp) return { status: 406, warning: 'We answer with SDP' };
  return undefined;
}

/** Returns the refusal, if the request deserves one. */
export function inspectRequest(request: SipRequest, methods: readonly string[]): Reply | undefined {
  if (!methods.includes(request.method)) {
    const known = KNOWN_METHODS.split(' ').includes(request.method);
    return { status: known ? 405 : 501, headers: capabilities(methods) };
  }
  if (request.uri.scheme !== 'sip') return { status: 416 };
  const required = request.headers
    .list('require')
    .filter((option) => option.toLowerCase() !== TIMER_OPTION);
  if (required.length > 0) return { status: 420, headers: [['Unsupported', required.join(', ')]] };
  return ['INVITE', 'UPDATE'].includes(request.method) ? inspectOffer(request) : undefined;
}
