/** REGISTER (RFC 3261 section 10.3). No call needs one, but many apps insist on an account. */
import type { Context } from '../../common/context.ts';
import { parseAddress } from '../../sip/fields.ts';
import type { Header, Reply, SipRequest } from '../../sip/message.ts';
import type { Flow } from '../../sip/transport.ts';
import type { Identity } from './authenticator.ts';
import { foldName } from './roster.ts';

export const BINDING_LIMIT = 2048;
export const BINDINGS_PER_ADDRESS = 256;
export const LONGEST_REGISTRATION_SECONDS = 3600;

const CONTACTS_PER_REQUEST = 8;
const CONTACT_LIMIT_CHARACTERS = 1024;

export interface Binding {
  readonly identity: Identity;
  readonly contact: string;
  readonly flow: Flow;
  readonly expiresAtMs: number;
}

interface Wish {
  readonly contact: string;
  readonly seconds: number;
}

function ownerOf({ account, user }: Identity): string {
  return foldName(account || user);
}

/** Section 20.19: a malformed time counts as an hour. */
function grantedSeconds(asked: string | undefined): number {
  const seconds = /^\d+$/.test(asked ?? '') ? Number(asked) : LONGEST_REGISTRATION_SECONDS;
  return Math.min(seconds, LONGEST_REGISTRATION_SECONDS);
}

function readWishes({ headers }: SipRequest, held: ReadonlyMap<string, Binding>): Wish[] | Reply {
  const contacts = headers.list('contact');
  const expires = headers.first('expires');
  if (contacts.includes('*')) {
    if (contacts.length > 1 || grantedSeconds(expires) !== 0) {
      return { status: 400, warning: 'Contact: * needs Expires: 0, and no other Contact' };
    }
    return [...held.keys()].map((contact) => ({ contact, seconds: 0 }));
  }
  if (contacts.length > CONTACTS_PER_REQUEST) return { status: 400, warning: 'Too many contacts' };
  const wishes: Wish[] = [];
  for (const contact of contacts.map(parseAddress)) {
    if (!contact || contact.uriText.length > CONTACT_LIMIT_CHARACTERS) {
      return { status: 400, warning: 'Malformed Contact' };
    }
    const seconds = grantedSeconds(contact.parameters.get('expires') ?? expires);
    wishes.push({ contact: contact.uriText, seconds });
  }
  return wishes;
}

/** A phone sees and changes only the bindings that were made from its own address. */
export class Registrar {
  /** By address, owner and contact. */
  private readonly table = new Map<string, Binding & { readonly holder: string }>();

  constructor(private readonly context: Context) {}

  bindings(): Binding[] {
    this.expire();
    return [...this.table.values()];
  }

  register(request: SipRequest, flow: Flow, identity: Identity): Reply {
    const { address } = flow.remote;
    const holder = `${address} ${ownerOf(identity)}`;
    const nowMs = this.context.host.nowMs();
    this.expire();
    const neighbours = [...this.table.values()].filter((it) => it.flow.remote.address === address);
    const own = neighbours.filter((binding) => binding.holder === holder);
    const held = new Map<string, Binding>(own.map((binding) => [binding.contact, binding]));

    const wishes = readWishes(request, held);
    if ('status' in wishes) return wishes;
    const added = wishes.filter(({ contact, seconds }) => seconds > 0 && !held.has(contact)).length;
    if (
      added > Math.min(BINDING_LIMIT - this.table.size, BINDINGS_PER_ADDRESS - neighbours.length)
    ) {
      this.context.counters.add('sip_registration_limit');
      return { status: 503, headers: [['Retry-After', '60']], warning: 'Too many registrations' };
    }
    for (const { contact, seconds } of wishes) {
      const binding = { holder, identity, contact, flow, expiresAtMs: nowMs + seconds * 1000 };
      held.delete(contact);
      this.table.delete(`${holder} ${contact}`);
      if (seconds === 0) continue;
      held.set(contact, binding);
      this.table.set(`${holder} ${contact}`, binding);
    }
    // Newest first, since some phones read only the first; and few, to fit a datagram.
    const listed = [...held.values()].reverse().slice(0, CONTACTS_PER_REQUEST);
    const headers = listed.map(({ contact, expiresAtMs }): Header => {
      return ['Contact', `<${contact}>;expires=${Math.ceil((expiresAtMs - nowMs) / 1000)}`];
    });
    return { status: 200, headers };
  }

  private expire(): void {
    const nowMs = this.context.host.nowMs();
    for (const [key, { expiresAtMs }] of this.table) {
      if (expiresAtMs <= nowMs) this.table.delete(key);
    }
  }
}
