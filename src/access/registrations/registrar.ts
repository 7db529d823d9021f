/** REGISTER (RFC 3261 section 10.3). No call needs one, but only a registered phone can be rung. */
import { encodeUtf8, toHex } from '../../common/bytes.ts';
import { dropOldest } from '../../common/recent.ts';
import type { Endpoint } from '../../host/host.ts';
import type { Reply } from '../../sip/message.ts';
import { inspectRequest } from '../../sip/request-inspection.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import type { Participant, ParticipantEvents } from '../../talk/api.ts';
import type { Identity } from '../accounts/authenticator.ts';
import { foldName } from '../accounts/roster.ts';
import type { AccessContext } from '../module.ts';
import type { Origin } from '../ua/flows.ts';
import type { MethodHandler } from '../ua/ua-context.ts';
import { conclude } from '../ua/uas-rules.ts';
import { readContacts, writeContacts, type Contact } from './contacts.ts';
import { decodeRegistration, type RegistrationState } from './registration-state.ts';
import { Registration } from './registration.ts';

/** Half of a router's places, so that calls always have room. */
const REGISTRATION_LIMIT = 512;
export const REGISTRATIONS_PER_ADDRESS = 256;

const ALIAS_HASH_BYTES = 12;
const FULL: Reply = {
  status: 503,
  headers: [['Retry-After', '60']],
  warning: 'Too many registrations',
};

function ownerOf({ account, user }: Identity): string {
  return foldName(account || user);
}

/** A phone sees and changes only the contacts that were registered from its own address. */
export class Registrar implements MethodHandler {
  readonly methods = ['REGISTER'];

  /** By alias. */
  private readonly table = new Map<string, Registration>();
  /** When phones unregistered here, in case their registration is still on its way to us. */
  private readonly removedMs = new Map<string, number>();

  constructor(private readonly access: AccessContext) {
    access.talk.setRoamingHandler('registration', this.resume.bind(this));
  }

  get size(): number {
    return this.table.size;
  }

  onRequest(incoming: IncomingRequest, allowedMethods: readonly string[]): void {
    const reply = inspectRequest(incoming.request, allowedMethods) ?? this.register(incoming);
    if (reply.status === 200) this.reconnectCalls(incoming);
    conclude(this.access.context, incoming, reply);
  }

  usesConnection(remote: Endpoint): boolean {
    return this.at(remote.address).some(({ state }) => state.source.key === remote.key);
  }

  onEcho(address: string): void {
    for (const registration of this.at(address)) registration.onEcho();
  }

  close(): void {
    for (const registration of this.table.values()) registration.dispose('moved');
  }

  private register({ request, flow }: IncomingRequest): Reply {
    const { authenticator, ua, talk } = this.access;
    const nowMs = ua.context.host.nowMs();
    const identity = authenticator.identify(request, request.to.uri.user, flow.remote.address);
    if ('status' in identity) return identity;
    const asked = readContacts(request, nowMs);
    if (asked !== 'none' && 'status' in asked) return asked;

    const origin = { source: flow.remote, overTcp: flow.transport.protocol === 'TCP' };
    const alias = this.aliasOf(identity, origin);
    // From a neighbour it is here at once. From further away it comes later, and is then dropped.
    const remote = talk.find(alias);
    if (remote) talk.claim(remote.id);

    const added = asked === 'none' ? [] : asked.filter(({ expiresAtMs }) => expiresAtMs > nowMs);
    const isNamed = ({ uri }: Contact): boolean =>
      asked === 'none' || asked.some((contact) => contact.uri === uri);
    const own = this.table.get(alias) ?? this.open(alias, identity, origin, added);
    if (!own && added.length > 0) {
      ua.context.counters.add('sip_registration_limit');
      return FULL;
    }
    const siblings = this.at(flow.remote.address).filter(
      (other) => other !== own && ownerOf(other.state.identity) === ownerOf(identity),
    );
    for (const sibling of siblings) sibling.remove(isNamed);
    own?.renew(identity, flow.remote, added, isNamed);
    if (!own && (asked === 'none' || asked.length > 0)) this.noteRemoved(alias, nowMs);

    // Its own first, since some phones read no further.
    const contacts = [own, ...siblings].flatMap((each) => each?.state.contacts ?? []);
    return { status: 200, headers: writeContacts(contacts, nowMs) };
  }

  /** Undefined if there is nothing to register, or no room. */
  private open(
    alias: string,
    identity: Identity,
    origin: Origin,
    contacts: readonly Contact[],
  ): Registration | undefined {
    const isCrowded = this.at(origin.source.address).length >= REGISTRATIONS_PER_ADDRESS;
    if (contacts.length === 0 || isCrowded || this.size >= REGISTRATION_LIMIT) return undefined;
    const registration = this.make(alias, {
      ...origin,
      identity,
      contacts,
      registeredMs: this.access.context.host.nowMs(),
      answersPings: false,
      needsSrtp: false,
      earlyDialog: undefined,
    });
    const { talk } = this.access;
    const participant = talk.admit(registration.profile, registration, 'registration');
    return participant && this.begin(registration, participant);
  }

  /** Of two registrations of one phone, the later stays. */
  private resume(
    participant: Participant,
    bytes: Uint8Array,
    ageMs: number,
  ): ParticipantEvents | undefined {
    const { host, counters } = this.access.context;
    const state = decodeRegistration(host, bytes, host.nowMs() - ageMs);
    if (!state) counters.add('roaming_bad_state');
    if (!state || this.access.ua.isClosed) return undefined;
    const alias = this.aliasOf(state.identity, state);
    const rival = this.table.get(alias);
    const latestMs = rival?.state.registeredMs ?? this.removedMs.get(alias) ?? -Infinity;
    const hasExpired = state.contacts.every(({ expiresAtMs }) => expiresAtMs <= host.nowMs());
    if (hasExpired || latestMs >= state.registeredMs) return undefined;
    rival?.remove(() => true);
    return this.begin(this.make(alias, state), participant);
  }

  private make(alias: string, state: RegistrationState): Registration {
    return new Registration(this.access.ua, alias, state, () => this.table.delete(alias));
  }

  private begin(registration: Registration, participant: Participant): Registration {
    this.table.set(registration.alias, registration);
    registration.begin(participant);
    return registration;
  }

  private noteRemoved(alias: string, nowMs: number): void {
    if (this.removedMs.size >= REGISTRATION_LIMIT) dropOldest(this.removedMs);
    this.removedMs.set(alias, nowMs);
  }

  /** After a roam, a phone's first words on its new connection are usually a REGISTER. */
  private reconnectCalls({ request, flow }: IncomingRequest): void {
    for (const call of this.access.ua.calls.at(flow.remote.address)) {
      const isSameUser = call.user === request.to.uri.user;
      if (isSameUser && !call.isConnected) call.onHeardOver(flow);
    }
  }

  /**
   * How any router recognises a phone: all releases must spell this alike. Its UDP port tells it
   * from others at its address, but its TCP port, like its Contact, changes with each roam.
   */
  private aliasOf(identity: Identity, { source, overTcp }: Origin): string {
    const phone = `${source.address} ${overTcp ? 'tcp' : source.port} ${ownerOf(identity)}`;
    const hash = this.access.context.host.digest('sha256', encodeUtf8(phone));
    return `reg ${toHex(hash.subarray(0, ALIAS_HASH_BYTES))}`;
  }

  private at(address: string): Registration[] {
    return [...this.table.values()].filter(({ state }) => state.source.address === address);
  }
}
