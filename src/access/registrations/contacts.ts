/** The Contact fields of a REGISTER and of its 200 (RFC 3261 section 10.3). */
import { encodeUtf8 } from '../../common/bytes.ts';
import { parseAddress } from '../../sip/fields.ts';
import type { Header, Reply, SipRequest } from '../../sip/message.ts';

const LONGEST_REGISTRATION_SECONDS = 3600;

const CONTACTS_PER_REQUEST = 8;
/** The four that a registration keeps, and the one being rung, must fit its state. */
const CONTACT_LIMIT_BYTES = 960;

export interface Contact {
  readonly uri: string;
  readonly expiresAtMs: number;
}

/** Section 20.19: a malformed time counts as an hour. */
function grantedSeconds(asked: string | undefined): number {
  const seconds = /^\d+$/.test(asked ?? '') ? Number(asked) : LONGEST_REGISTRATION_SECONDS;
  return Math.min(seconds, LONGEST_REGISTRATION_SECONDS);
}

/** What a request asks for. A contact that is to be removed expires at `nowMs`. */
export function readContacts({ headers }: SipRequest, nowMs: number): Contact[] | 'none' | Reply {
  const fields = headers.list('contact');
  const expires = headers.first('expires');
  if (fields.includes('*')) {
    if (fields.length === 1 && grantedSeconds(expires) === 0) return 'none';
    return { status: 400, warning: 'Contact: * needs Expires: 0, and no other Contact' };
  }
  if (fields.length > CONTACTS_PER_REQUEST) return { status: 400, warning: 'Too many contacts' };
  const contacts: Contact[] = [];
  for (const contact of fields.map(parseAddress)) {
    if (!contact || encodeUtf8(contact.uriText).length > CONTACT_LIMIT_BYTES) {
      return { status: 400, warning: 'Contact is malformed or too long' };
    }
    const seconds = grantedSeconds(contact.parameters.get('expires') ?? expires);
    contacts.push({ uri: contact.uriText, expiresAtMs: nowMs + seconds * 1000 });
  }
  return contacts;
}

/** Few, to fit a datagram. */
export function writeContacts(contacts: readonly Contact[], nowMs: number): Header[] {
  return contacts.slice(0, CONTACTS_PER_REQUEST).map(({ uri, expiresAtMs }) => {
    return ['Contact', `<${uri}>;expires=${Math.ceil((expiresAtMs - nowMs) / 1000)}`];
  });
}
