/** The checks that come before any request is acted on (RFC 3261 section 8.2). */
import { decodeUtf8 } from '../common/bytes.ts';
import type { Header, Reply, SipRequest } from './message.ts';
import { SDP_TYPE } from './sdp.ts';

/** A method that is registered with IANA gets 405 from us, and any other 501. */
const KNOWN_METHODS =
  'ACK BYE CANCEL INFO INVITE MESSAGE NOTIFY OPTIONS PRACK PUBLISH REFER REGISTER SUBSCRIBE UPDATE';

const ACCEPT: Header = ['Accept', SDP_TYPE];

/** What a user agent that serves these methods says of itself. */
export function capabilities(methods: readonly string[]): Header[] {
  return [['Allow', methods.join(', ')], ACCEPT];
}

function mediaType(value: string): string {
  return value.split(';')[0]!.trim().toLowerCase();
}

/** The session description in a request's body, if it has one. */
export function sdpOf({ headers, body }: SipRequest): string | undefined {
  const isSdp = mediaType(headers.first('content-type') ?? '') === SDP_TYPE;
  return isSdp && body.length > 0 ? decodeUtf8(body) : undefined;
}

function inspectInvite(invite: SipRequest): Reply | undefined {
  const { headers, body } = invite;
  if (body.length > 0) {
    if (!headers.first('content-type')) return { status: 400, warning: 'Missing Content-Type' };
    if (sdpOf(invite) === undefined) return { status: 415, headers: [ACCEPT] };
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
  const required = request.headers.list('require');
  if (required.length > 0) return { status: 420, headers: [['Unsupported', required.join(', ')]] };
  return request.method === 'INVITE' ? inspectInvite(request) : undefined;
}
