/** Digest authentication (RFC 3261 section 22, RFC 7616 and RFC 8760), for both sides. */
import { encodeUtf8, toHex } from '../common/bytes.ts';
import type { Host } from '../host/host.ts';
import { parseParameters, quote, splitOutsideQuotes, unquote } from './fields.ts';

export const DIGEST_ALGORITHMS = ['MD5', 'SHA-256'] as const;
export type DigestName = (typeof DIGEST_ALGORITHMS)[number];

export interface Challenge {
  readonly realm: string;
  readonly nonce: string;
  readonly algorithm: DigestName;
  /** `auth`, or empty for the scheme of RFC 2069. */
  readonly qop: string;
  readonly opaque: string | undefined;
  /** Only the nonce was wrong, so the client may try again without asking its user. */
  readonly stale: boolean;
}

/** What goes into a response, besides the password and the method. */
export interface Proof extends Omit<Challenge, 'stale'> {
  readonly username: string;
  readonly uri: string;
  readonly nonceCount: string;
  readonly clientNonce: string;
}

export interface Credentials extends Proof {
  readonly response: string;
}

function readFields(text: string): Map<string, string> | undefined {
  const list = /^digest\s+(.*)$/is.exec(text)?.[1];
  if (list === undefined) return undefined;
  const fields = parseParameters(splitOutsideQuotes(list, ','));
  return new Map([...fields].map(([name, value]) => [name, unquote(value)]));
}

function readChallenge(fields: ReadonlyMap<string, string>): Challenge | undefined {
  const named = fields.get('algorithm')?.toUpperCase() ?? 'MD5';
  const algorithm = DIGEST_ALGORITHMS.find((known) => known === named);
  const realm = fields.get('realm');
  const nonce = fields.get('nonce');
  const qops = fields.get('qop')?.split(',');
  if (!algorithm || realm === undefined || nonce === undefined) return undefined;
  if (qops && !qops.some((qop) => qop.trim().toLowerCase() === 'auth')) return undefined;
  const stale = fields.get('stale')?.toLowerCase() === 'true';
  return { realm, nonce, algorithm, qop: qops ? 'auth' : '', opaque: fields.get('opaque'), stale };
}

/** Undefined also for a scheme, algorithm or protection that we lack. */
export function parseChallenge(text: string): Challenge | undefined {
  const fields = readFields(text);
  return fields && readChallenge(fields);
}

export function parseCredentials(text: string): Credentials | undefined {
  const fields = readFields(text);
  const challenge = fields && readChallenge(fields);
  if (!challenge) return undefined;
  const [username, uri, response] = ['username', 'uri', 'response'].map((name) => fields.get(name));
  if (username === undefined || uri === undefined || response === undefined) return undefined;
  const nonceCount = fields.get('nc') ?? '';
  const clientNonce = fields.get('cnonce') ?? '';
  return { ...challenge, username, uri, nonceCount, clientNonce, response: response.toLowerCase() };
}

export function writeChallenge({ realm, nonce, algorithm, qop, stale }: Challenge): string {
  const fields = [`realm=${quote(realm)}`, `nonce=${quote(nonce)}`, `algorithm=${algorithm}`];
  if (qop !== '') fields.push(`qop=${quote(qop)}`);
  if (stale) fields.push('stale=true');
  return `Digest ${fields.join(', ')}`;
}

export function writeCredentials(credentials: Credentials): string {
  const { algorithm, qop, nonceCount, clientNonce, opaque } = credentials;
  const quoted = ['username', 'realm', 'nonce', 'uri', 'response'] as const;
  const fields = quoted.map((name) => `${name}=${quote(credentials[name])}`);
  fields.push(`algorithm=${algorithm}`);
  if (qop !== '') fields.push(`qop=${qop}`, `nc=${nonceCount}`, `cnonce=${quote(clientNonce)}`);
  if (opaque !== undefined) fields.push(`opaque=${quote(opaque)}`);
  return `Digest ${fields.join(', ')}`;
}

/** RFC 7616 section 3.4.1. */
export function digestResponse(host: Host, proof: Proof, password: string, method: string): string {
  const { algorithm, username, realm, nonce, uri, qop, nonceCount, clientNonce } = proof;
  const hash = (...parts: string[]): string =>
    toHex(host.digest(algorithm === 'MD5' ? 'md5' : 'sha256', encodeUtf8(parts.join(':'))));
  const freshness = qop === '' ? [nonce] : [nonce, nonceCount, clientNonce, qop];
  return hash(hash(username, realm, password), ...freshness, hash(method, uri));
}

/** Takes as long wherever the two differ. */
export function sameSecret(given: string, expected: string): boolean {
  let difference = given.length ^ expected.length;
  for (let at = 0; at < expected.length; at++) {
    difference |= given.charCodeAt(at) ^ expected.charCodeAt(at);
  }
  return difference === 0;
}
