/** SRTP keys in SDP (RFC 4568). */
import protobuf from 'protobufjs/minimal.js';
import type { MediaDescription } from 'sdp-transform';

const SUITES = ['AES_CM_128_HMAC_SHA1_80', 'AES_CM_128_HMAC_SHA1_32'];
export const MASTER_BYTES = 30;
/** One key, perhaps with a lifetime. A key identifier would change the layout of every packet. */
const KEY_PARAMETERS = /^inline:([a-z\d+/]{40})(\|(2\^)?\d+)?$/i;
/** The replay window is a hint. Every other session parameter changes the protection. */
const HARMLESS_PARAMETER = /^WSH=\d+$/i;

export interface Crypto {
  readonly tag: number;
  readonly suite: string;
  /** The master key and salt with which the line's author sends. */
  readonly master: Uint8Array;
}

/** The first `a=crypto` of a media line that we can serve. */
export function readCrypto(line: MediaDescription): Crypto | undefined {
  for (const { id, config, sessionConfig, ...rest } of line.crypto ?? []) {
    const suite = String(rest.suite).toUpperCase();
    const key = KEY_PARAMETERS.exec(String(config))?.[1];
    if (!key || !SUITES.includes(suite) || !/^\d{1,9}$/.test(String(id))) continue;
    if (sessionConfig !== undefined && !HARMLESS_PARAMETER.test(sessionConfig)) continue;
    const master = new Uint8Array(MASTER_BYTES);
    protobuf.util.base64.decode(key, master, 0);
    return { tag: id, suite, master };
  }
  return undefined;
}

export function offerCrypto(master: Uint8Array): MediaDescription['crypto'] {
  return writeCrypto({ tag: 1, suite: SUITES[0]!, master });
}

export function writeCrypto({ tag, suite, master }: Crypto): MediaDescription['crypto'] {
  const key = protobuf.util.base64.encode(master, 0, master.length);
  return [{ id: tag, suite, config: `inline:${key}` }];
}
