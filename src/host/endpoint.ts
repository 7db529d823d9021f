import { HostError } from './host.ts';
import type { Endpoint } from './host.ts';

export function isIpv6(address: string): boolean {
  return address.includes(':');
}

export function isLoopback(address: string): boolean {
  return address.startsWith('127.') || address === '::1';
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

/** Whether an IPv6 address in canonical form means something only on one link (RFC 4007). */
function isLinkLocal(address: string): boolean {
  return /^(fe[89ab].|ff.[12]):/.test(address);
}

/**
 * Checks the arguments of `Host.endpoint` and gives the address in canonical form. `canonicalIp`
 * does that for an address with no `%interface`, or gives undefined if it is not one.
 */
export function canonicalAddress(
  address: string,
  port: number,
  canonicalIp: (ip: string) => string | undefined,
): string {
  if (!Number.isInteger(port) || port < 0 || port > 0xffff) {
    throw new HostError('EINVAL', `${port} is not a port number`);
  }
  const scope = scopeOf(address);
  const ip = canonicalIp(scope === undefined ? address : address.slice(0, -scope.length - 1));
  if (ip === undefined) throw new HostError('EINVAL', `${address} is not an IP address`);
  if (isLinkLocal(ip)) {
    if (!scope) throw new HostError('EINVAL', `${address} is link-local and needs a %interface`);
    return `${ip}%${scope}`;
  }
  if (scope !== undefined) throw new HostError('EINVAL', `${ip} takes no %interface`);
  return ip;
}
