// States are spread into their wire messages, so a field that is renamed would be left out unseen.
import protobuf from 'protobufjs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import * as registration from '../../../src/access/registrations/registration-state.ts';
import * as subscription from '../../../src/access/subscriber/subscription-state.ts';
import { decodeLegState, encodeLegState } from '../../../src/access/ua/leg-state.ts';
import { makeRig } from '../../support/phone-rig.ts';

const root = protobuf.loadSync(['proto/phone.proto', 'proto/subscriber.proto']).resolveAll();
const { host } = makeRig().context;

/** For the fields whose values are checked. */
const VALID = { address: '192.0.2.9', codec: 'PCMA', suite: 'AES_CM_128_HMAC_SHA1_80' };
const BY_TYPE = { string: 'text', bool: true, bytes: new Uint8Array(30).fill(7) };

/** A message in which no field has its default. */
function filled(type, given = {}) {
  const valueOf = ({ name, id, type: kind, resolvedType }) =>
    resolvedType ? filled(resolvedType) : (given[name] ?? VALID[name] ?? BY_TYPE[kind] ?? id);
  const entries = type.fieldsArray.map((field) => [
    field.name,
    field.repeated ? [valueOf(field)] : valueOf(field),
  ]);
  return Object.fromEntries(entries);
}

function bytesOf(typeName, given) {
  const type = root.lookupType(typeName);
  return type.encode(filled(type, given)).finish();
}

function assertKept(typeName, passOn, given) {
  const type = root.lookupType(typeName);
  const read = (bytes) => type.toObject(type.decode(bytes), { bytes: String });
  const bytes = bytesOf(typeName, given);
  assert.equal(read(passOn(bytes)), read(bytes));
}

test("every field of a call's state is passed on to the next router", () => {
  assertKept('CallState', (bytes) => encodeLegState(decodeLegState(host, bytes)));
});

test("so is every field of a subscription's", () => {
  const { decodeSubscription, encodeSubscription } = subscription;
  const passOn = (bytes) => encodeSubscription(host, decodeSubscription(host, bytes, 0));
  const leg = encodeLegState(decodeLegState(host, bytesOf('CallState')));
  assertKept('SubscriptionState', passOn, { leg });
});

test("and of a registration's", () => {
  const { decodeRegistration, encodeRegistration } = registration;
  assertKept('RegistrationState', (bytes) =>
    encodeRegistration(decodeRegistration(host, bytes, 0), 0),
  );
});

test.run();
