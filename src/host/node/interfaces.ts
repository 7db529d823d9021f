import { existsSync, readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { HostError } from '../host.ts';
import type { NetworkInterface } from '../host.ts';

/** Linux lists here even the interfaces that are down or have no address. */
const DEVICE_LIST = '/proc/net/dev';

export function interfaces(): NetworkInterface[] {
  return Object.entries(networkInterfaces()).map(([name, entries = []]) => ({
    name,
    mac: entries[0]?.mac ?? '00:00:00:00:00:00',
    addresses: entries.map(({ address, cidr }) => ({
      address,
      prefixLength: Number(cidr?.split('/')[1] ?? 0),
    })),
  }));
}

function interfaceNames(): string[] {
  if (!existsSync(DEVICE_LIST)) return Object.keys(networkInterfaces());
  return readFileSync(DEVICE_LIST, 'utf8').match(/[^\s:]+(?=:)/g) ?? [];
}

/** Node takes a name that it does not know to mean "any interface", so we ask first. */
export function requireInterface(name: string): void {
  if (!interfaceNames().includes(name)) throw new HostError('ENODEV', `no interface ${name}`);
}

/** Node names an interface by an address of its own where IPv4 multicast is concerned. */
export function ipv4AddressOf(name: string): string {
  const entry = networkInterfaces()[name]?.find(({ family }) => family === 'IPv4');
  if (!entry) throw new HostError('ENODEV', `no interface ${name} with an IPv4 address`);
  return entry.address;
}
