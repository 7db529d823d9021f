/** All that another router needs to carry on a registration. proto/phone.proto explains the fields. */
import { meshptt } from '../../generated/phone.js';
import type { Endpoint, Host } from '../../host/host.ts';
import type { LocalSession } from '../../sip/sdp.ts';
import type { Identity } from '../accounts/authenticator.ts';
import type { Contact } from './contacts.ts';

export interface EarlyDialog {
  readonly caller: string;
  readonly target: string;
  readonly callId: string;
  readonly localTag: string;
  readonly branch: string;
  readonly session: LocalSession;
}

export interface RegistrationState {
  identity: Identity;
  source: Endpoint;
  readonly overTcp: boolean;
  /** Newest first. */
  contacts: readonly Contact[];
  registeredMs: number;
  answersPings: boolean;
  needsSrtp: boolean;
  earlyDialog: EarlyDialog | undefined;
}

const Wire = meshptt.phone.RegistrationState;

/** Routers share no clock, so times travel as durations. */
export function encodeRegistration(state: RegistrationState, nowMs: number): Uint8Array {
  const contacts = state.contacts.map(({ uri, expiresAtMs }) => {
    return { uri, leftMs: Math.max(expiresAtMs - nowMs, 0) };
  });
  return Wire.encode({
    ...state,
    contacts,
    summons: state.earlyDialog,
    ageMs: Math.max(nowMs - state.registeredMs, 0),
  }).finish();
}

/** `sharedMs` is when it was encoded, by our clock. Undefined if it is damaged. */
export function decodeRegistration(
  host: Host,
  bytes: Uint8Array,
  sharedMs: number,
): RegistrationState | undefined {
  try {
    const wire = Wire.decode(bytes);
    // The decoder makes whole messages, with defaults, though its types allow for partial ones.
    const identity = wire.identity as meshptt.phone.Identity | null;
    const source = wire.source as meshptt.phone.Place | null;
    const contacts = wire.contacts as meshptt.phone.Contact[];
    if (!identity || !source || source.port > 65535) return undefined;
    return {
      identity,
      source: host.endpoint(source.address, source.port),
      overTcp: wire.overTcp,
      contacts: contacts.map(({ uri, leftMs }) => ({ uri, expiresAtMs: sharedMs + leftMs })),
      registeredMs: sharedMs - wire.ageMs,
      answersPings: wire.answersPings,
      needsSrtp: wire.needsSrtp,
      earlyDialog: wire.summons?.session ? (wire.summons as EarlyDialog) : undefined,
    };
  } catch {
    return undefined;
  }
}
