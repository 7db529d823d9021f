/** What the people on each side of a gateway are called on the other. */
import { clipUtf8 } from '../../common/bytes.ts';
import { unescapeUser, writeUri } from '../../sip/fields.ts';
import { USER_LIMIT_BYTES } from '../../talk/api.ts';

const SCHEME = /^sips?:/;

/** A device goes by its URI. No configured user's name has a colon, so it cannot pass for one. */
export function meshName(uri: string): string {
  return clipUtf8(SCHEME.test(uri) ? uri : `sip:${uri}`, USER_LIMIT_BYTES);
}

export function isDeviceName(user: string): boolean {
  return SCHEME.test(user);
}

/** For a phone's display. No configured user's name has an @ either. */
export function callerName(uri: string): string {
  const address = uri.replace(SCHEME, '');
  return address.slice(0, USER_LIMIT_BYTES / 4).includes('@') ? address : meshName(uri);
}

export function domainOf(uri: string): string {
  return uri.slice(uri.lastIndexOf('@') + 1);
}

export function userPartOf(uri: string): string {
  return unescapeUser(uri.replace(SCHEME, '').replace(/@[^@]*$/, ''));
}

/** A mesh user is at the gateway's own domain. A device on another link keeps its URI. */
export function linkUri(user: string, gatewayUri: string): string {
  if (user === '') return gatewayUri;
  return isDeviceName(user) ? user : writeUri(user, domainOf(gatewayUri));
}

/** Whether a URI heard on the link stands for this user of the mesh. */
export function isSamePerson(uri: string, user: string, gatewayUri: string): boolean {
  return meshName(uri) === meshName(linkUri(user, gatewayUri));
}
