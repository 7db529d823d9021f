/**
 * A node id for a router that was not given one. Host names and the service MAC are the same on
 * every router, and virtual interfaces come and go, so it rests on a burned-in address.
 */
import { encodeUtf8 } from '../../common/bytes.ts';
import type { Host } from '../../host/host.ts';
import type { System } from '../../host/system.ts';
import { list, NET, read } from '../sysfs.ts';

const RADIOS = '/sys/class/ieee80211';
/** NET_ADDR_PERM: neither random, nor borrowed from another device, nor set by a program. */
const PERMANENT = '0';
/** What drivers and boot loaders report on every unit when the real address is stored elsewhere. */
const PLACEHOLDER_MAC = /^(00:00:00|ff:ff:ff|00:03:7f|00:0c:43|00:11:22|00:90:4c):/;
const ID_MASK = 0x3fffffff;

function isUsable(mac: string): boolean {
  return /^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/.test(mac) && !PLACEHOLDER_MAC.test(mac);
}

/** Wired ports come first: they exist from boot, while a radio waits for its firmware. */
function burnedInMac(system: System): string | undefined {
  const wired = list(system, NET).filter((name) => {
    const entries = list(system, `${NET}/${name}`);
    if (!entries.includes('device') || entries.includes('phy80211')) return false;
    return read(system, `${NET}/${name}/addr_assign_type`) === PERMANENT;
  });
  const paths = [
    ...wired.map((name) => `${NET}/${name}/address`),
    ...list(system, RADIOS).map((name) => `${RADIOS}/${name}/macaddress`),
  ];
  const macs = paths.map((path) => read(system, path)).filter(isUsable);
  // A locally administered address may be the same on every board, or in every virtual machine.
  return macs.find((mac) => (parseInt(mac, 16) & 2) === 0) ?? macs[0];
}

/** Network namespaces and cloned containers share a machine id, but not a mesh interface. */
function softIdentity(host: Host, system: System, meshInterfaces: readonly string[]): string {
  const machineId = read(system, '/etc/machine-id') || read(system, '/var/lib/dbus/machine-id');
  const macs = meshInterfaces.map((name) => read(system, `${NET}/${name}/address`));
  const identity = machineId + (macs.find(isUsable) ?? '');
  if (identity !== '') return identity;
  // Not Linux, or a bare container.
  const visibleMacs = host.interfaces().map(({ mac }) => mac);
  return visibleMacs.filter(isUsable).sort().join(' ');
}

/**
 * In 1..2^30-1, where arithmetic is cheap on every router. `instance` tells apart agents that
 * share a machine. Undefined on a machine with nothing to tell it from others.
 */
export function deriveNodeId(
  host: Host,
  system: System,
  meshInterfaces: readonly string[],
  instance: string,
): number | undefined {
  const identity = burnedInMac(system) ?? softIdentity(host, system, meshInterfaces);
  if (identity === '') return undefined;
  const digest = host.hmacSha256(encodeUtf8('meshptt node id'), encodeUtf8(identity + instance));
  return toNodeId(digest);
}

export function toNodeId(bytes: Uint8Array): number {
  return new DataView(bytes.buffer, bytes.byteOffset, 4).getInt32(0) & ID_MASK || 1;
}
