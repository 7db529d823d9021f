/** The kinds of value that an option can have. */
import { encodeUtf8, fromHex } from '../../common/bytes.ts';
import { isIpv6 } from '../../host/endpoint.ts';
import { harmless } from '../text.ts';

export interface ValueType<Value> {
  /** Completes "use ...". */
  readonly expected: string;
  /** Its text must never be shown. */
  readonly secret?: boolean;
  /** Undefined if the text is not such a value. */
  parse(text: string): Value | undefined;
}

export const KEY_BYTES = 32;
/** `sun_path` holds 104 bytes on macOS and 108 on Linux, with the terminator. */
const SOCKET_PATH_LIMIT_BYTES = 103;

export function wholeNumber(
  least: number,
  most: number,
  what = 'a whole number',
): ValueType<number> {
  return {
    expected: `${what} from ${least} to ${most}`,
    parse(text) {
      const value = Number(text);
      return /^\d+$/.test(text) && value >= least && value <= most ? value : undefined;
    },
  };
}

export function port(highest = 65535): ValueType<number> {
  return wholeNumber(1, highest, 'a port');
}

export function seconds(least: number): ValueType<number> {
  return wholeNumber(least, 86_400, 'a whole number of seconds');
}

export function plainText(limitBytes: number, what = 'one line of text'): ValueType<string> {
  return {
    expected: `${what}, at most ${limitBytes} bytes long`,
    parse: (text) =>
      harmless(text) === text && encodeUtf8(text).length <= limitBytes ? text : undefined,
  };
}

export const socketPath = plainText(SOCKET_PATH_LIMIT_BYTES, 'a path');

/** The spellings of OpenWrt's shell library, where case counts too. */
export const flag: ValueType<boolean> = {
  expected: '1 or 0',
  parse(text) {
    if (['1', 'on', 'true', 'yes', 'enabled'].includes(text)) return true;
    return ['0', 'off', 'false', 'no', 'disabled'].includes(text) ? false : undefined;
  },
};

export const siteKey: ValueType<Uint8Array> = {
  expected: `${2 * KEY_BYTES} hex digits, as 'meshptt keygen' prints`,
  secret: true,
  parse: (text) =>
    text.length === 2 * KEY_BYTES && /^[0-9a-f]+$/i.test(text) ? fromHex(text) : undefined,
};

export const interfaceName: ValueType<string> = {
  expected: "a device name as 'ip link' shows it, such as mesh0",
  parse: (text) => (/^[!-~]{1,15}$/.test(text) && !/[/:%,]/.test(text) ? text : undefined),
};

export function oneOf<const Word extends string>(...words: Word[]): ValueType<Word> {
  return {
    expected: words.join(' or '),
    parse: (text) => words.find((word) => word === text.toLowerCase()),
  };
}

export const floorKey: ValueType<string> = {
  expected: '3, 4, 5, A, B, C or D, as the other keys have meanings of their own',
  parse: (text) => (/^[345A-D]$/i.test(text) ? text.toUpperCase() : undefined),
};

/** Leading zeros are refused: some programs read them as octal. */
function isIpv4Address(text: string): boolean {
  const parts = text.split('.');
  return parts.length === 4 && parts.every((part) => /^(0|[1-9]\d*)$/.test(part) && +part < 256);
}

function isIpv6Address(text: string): boolean {
  const halves = text.split('::');
  const groups = halves.flatMap((half) => (half === '' ? [] : half.split(':')));
  const rightLength = halves.length === 1 ? groups.length === 8 : groups.length < 8;
  return (
    halves.length <= 2 && rightLength && groups.every((group) => /^[0-9a-f]{1,4}$/.test(group))
  );
}

/** One machine's address: not a wildcard or multicast, and with its interface if link-local. */
export function parseUnicast(text: string): string | undefined {
  if (!isIpv6(text)) {
    const first = parseInt(text, 10);
    return isIpv4Address(text) && first > 0 && first < 224 ? text : undefined;
  }
  const [written = '', scope, ...rest] = text.split('%');
  const address = written.toLowerCase();
  if (!isIpv6Address(address) || /^(ff..:|[0:]+$)/.test(address) || rest.length > 0) {
    return undefined;
  }
  if (!/^fe[89ab].:/.test(address)) return scope === undefined ? address : undefined;
  return interfaceName.parse(scope ?? '') ? `${address}%${scope}` : undefined;
}

export const ownAddress: ValueType<string> = {
  expected: "one of this router's IP addresses, such as 192.0.2.1, with no port or prefix length",
  parse: parseUnicast,
};

/** 224.0.0.0/24 belongs to routing protocols and mDNS. */
export const multicastAddress: ValueType<string> = {
  expected: "the group's IPv4 multicast address, such as 239.1.1.12, with no port",
  parse(text) {
    const first = parseInt(text, 10);
    const isMulticast = isIpv4Address(text) && first >= 224 && first < 240;
    return isMulticast && !text.startsWith('224.0.0.') ? text : undefined;
  },
};

export interface Peer {
  readonly address: string;
  readonly port: number | undefined;
}

export const peer: ValueType<Peer> = {
  expected: 'a numeric address, such as 198.51.100.7, 198.51.100.7:6698 or [fe80::1%mesh0]:6698',
  parse(text) {
    const parts = /^\[(.*)\](?::(.*))?$/.exec(text) ?? /^([^:]*):([^:]*)$/.exec(text);
    const address = parseUnicast(parts?.[1] ?? text);
    if (address === undefined) return undefined;
    if (parts?.[2] === undefined) return { address, port: undefined };
    const number = port().parse(parts[2]);
    return number === undefined ? undefined : { address, port: number };
  },
};
