import type { Host } from '../host/host.ts';

/** A random id in 1..2^31-1: never zero, and cheap on routers without an FPU. */
export function randomId(host: Host): number {
  const bytes = host.randomBytes(4);
  const value = new DataView(bytes.buffer, bytes.byteOffset, 4).getInt32(0) & 0x7fffffff;
  return value === 0 ? 1 : value;
}

/** A whole number in `[0, limit)`, for jitter. */
export function randomBelow(host: Host, limit: number): number {
  return randomId(host) % limit;
}
