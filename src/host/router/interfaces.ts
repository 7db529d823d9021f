import { decodeUtf8, toHex } from '../../common/bytes.ts';
import { HostError } from '../host.ts';
import type { NetworkInterface } from '../host.ts';
import { native } from './native.ts';
import type { InterfaceAddress } from './native.ts';
import { readFile } from './read-file.ts';

/** A line holds the address, index, prefix length, scope and flags in hex, and then the name. */
const IPV6_TABLE = '/proc/net/if_inet6';
const IPV6_LINE = /^(\w{32}) +\w+ +(\w+) +\w+ +\w+ +(\S+)$/gm;
const TABLE_LIMIT_BYTES = 1 << 20;

function readIpv6Table(): string {
  try {
    return decodeUtf8(readFile(IPV6_TABLE, TABLE_LIMIT_BYTES));
  } catch (error) {
    // A kernel without IPv6 has no such file.
    if (error instanceof HostError && error.code === 'ENOENT') return '';
    throw error;
  }
}

function ipv6Addresses(): InterfaceAddress[] {
  return Array.from(readIpv6Table().matchAll(IPV6_LINE), ([, digits, prefixLength, name]) => ({
    name: name!,
    address: native.canonicalIp(digits!.replace(/.{4}(?!$)/g, '$&:'))!,
    prefixLength: parseInt(prefixLength!, 16),
  }));
}

export function interfaces(): NetworkInterface[] {
  const addressesByName = new Map<string, NetworkInterface['addresses']>();
  for (const { name, ...address } of [...native.ipv4Addresses(), ...ipv6Addresses()]) {
    addressesByName.set(name, [...(addressesByName.get(name) ?? []), address]);
  }
  return [...addressesByName].flatMap(([name, addresses]) => {
    const mac = native.macIfRunning(name);
    return mac ? [{ name, mac: toHex(mac).replace(/..(?!$)/g, '$&:'), addresses }] : [];
  });
}
