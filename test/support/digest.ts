// Digest authentication on node:crypto, apart from the product's, for tests that play the other side.
import { createHash } from 'node:crypto';

export function digestFields(value) {
  const pairs = [...value.matchAll(/(\w+)=(?:"([^"]*)"|([^\s,]+))/g)];
  return Object.fromEntries(pairs.map(([, name, quoted, bare]) => [name, quoted ?? bare]));
}

export function expectedResponse(fields, password, method) {
  const { algorithm = 'MD5', username, realm, nonce, uri, qop, nc, cnonce } = fields;
  const hash = (...parts) =>
    createHash(algorithm.replace('-', '')).update(parts.join(':')).digest('hex');
  const middle = qop ? [nonce, nc, cnonce, qop] : [nonce];
  return hash(hash(username, realm, password), ...middle, hash(method, uri));
}

/** The Authorization line that answers a 401's challenge for `algorithm`. */
export function authorization(
  response,
  method,
  username,
  password,
  { algorithm = 'MD5', nc = '00000001' } = {},
) {
  const challenges = response.match(/^WWW-Authenticate: .*/gm).map(digestFields);
  const { realm, nonce } = challenges.find((each) => each.algorithm === algorithm) ?? challenges[0];
  const fields = {
    username,
    realm,
    nonce,
    uri: 'sip:site',
    algorithm,
    qop: 'auth',
    nc,
    cnonce: 'c',
  };
  const all = Object.entries({ ...fields, response: expectedResponse(fields, password, method) });
  return `Authorization: Digest ${all.map(([name, value]) => `${name}="${value}"`).join(',')}`;
}
