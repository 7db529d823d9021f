/** The kinds of value in the `user`, `trunk` and `mcptt` sections. */
import { foldName } from '../../access/accounts/roster.ts';
import { PIN_LIMIT_DIGITS, type Network, type SipServer } from '../../access/trunk/settings.ts';
import { isIpv6 } from '../../host/endpoint.ts';
import { DIGEST_ALGORITHMS, type DigestName } from '../../sip/digest.ts';
import { parseHostPort } from '../../sip/fields.ts';
import { USER_LIMIT_BYTES } from '../../talk/api.ts';
import { parseUnicast, plainText, wholeNumber, type ValueType } from './values.ts';

const RESERVED_NAMES = ['', 'ptt', 'echo'];
const HOST_NAME = /^(?=.{1,253}$)([a-z0-9_-]{1,63}\.)*[a-z][a-z0-9-]{0,62}$/;

function matching(pattern: RegExp, expected: string): ValueType<string> {
  return { expected, parse: (text) => (pattern.test(text) ? text : undefined) };
}

export const userName: ValueType<string> = {
  expected: `a name of up to ${USER_LIMIT_BYTES} bytes, without spaces or any of + * # @ : ; % < > ", and not ptt or echo`,
  parse(text) {
    const isUsable = !/[\s+*#@:;%<>"]/.test(text) && !RESERVED_NAMES.includes(foldName(text));
    return isUsable ? plainText(USER_LIMIT_BYTES).parse(text) : undefined;
  },
};

export const userNumber = matching(/^\d{1,15}$/, 'up to 15 digits');

export const password: ValueType<string> = { ...plainText(128), secret: true };

export const pin: ValueType<string> = {
  ...matching(
    new RegExp(`^\\d{4,${PIN_LIMIT_DIGITS}}$`),
    `4 to ${PIN_LIMIT_DIGITS} digits, without the #`,
  ),
  secret: true,
};

export const trunkUser = matching(
  /^[\w.!~*'()&=+$,/-]{1,64}$/,
  "the part of the account's SIP address before the @",
);

/** An MCPTT user or group. Devices compare these byte for byte, so nothing is tidied. */
export function identity(example: string): ValueType<string> {
  const pattern = /^sips?:[\w.!~*'()&=+$,/%-]{1,64}@[\w.-]{1,128}$/;
  return matching(pattern, `a SIP URI with no port or parameters, such as ${example}`);
}

export const digest: ValueType<readonly DigestName[]> = {
  expected: 'both, md5 or sha-256',
  parse(text) {
    const named = DIGEST_ALGORITHMS.filter((name) => ['BOTH', name].includes(text.toUpperCase()));
    return named.length > 0 ? named : undefined;
  },
};

export const server: ValueType<SipServer> = {
  expected:
    'a SIP server on UDP, with no user, such as sip:provider.example or sip:198.51.100.9:5060',
  // A URI may have been pasted with its password.
  secret: true,
  parse(text) {
    const place = parseHostPort(text.replace(/^sip:|;transport=udp$/gi, ''));
    const host = place?.host.replace(/\.$/, '') ?? '';
    return place && (HOST_NAME.test(host) || parseUnicast(host)) ? { ...place, host } : undefined;
  },
};

export const network: ValueType<Network> = {
  expected: 'an address or a network of at most a /8, such as 198.51.100.9 or 198.51.100.0/24',
  parse(text) {
    const [written = '', length, ...rest] = text.split('/');
    const address = parseUnicast(written);
    if (address === undefined || address.includes('%') || rest.length > 0) return undefined;
    const bits = isIpv6(address) ? 128 : 32;
    const prefixLength = length === undefined ? bits : wholeNumber(8, bits).parse(length);
    return prefixLength === undefined ? undefined : { address, prefixLength };
  },
};
