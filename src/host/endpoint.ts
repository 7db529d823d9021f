import type { Endpoint } from './host.ts';

export function isIpv6(address: string): boolean {
  return address.includes(':');
}

/** Builds an Endpoint from an address that is already in canonical form. For hosts. */
export function plainEndpoint(address: string, port: number): Endpoint {
  const key = isIpv6(address) ? `[${address}]:${port}` : `${address}:${port}`;
  return { address, port, key };
}

/** The interface named by a link-local address. */
export function scopeOf(address: string): string | undefined {
  const percent = address.indexOf('%');
  return percent < 0 ? undefined : address.slice(percent + 1);
}
