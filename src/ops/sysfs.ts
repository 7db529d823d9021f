/** Files that may be absent or vanish at any moment, as the kernel's do. They then read as empty. */
import { decodeUtf8 } from '../common/bytes.ts';
import type { System } from '../host/system.ts';

export const NET = '/sys/class/net';

export function read(system: System, path: string, limitBytes = 4096): string {
  try {
    return decodeUtf8(system.readFile(path, limitBytes)).trim();
  } catch {
    return '';
  }
}

export function list(system: System, path: string): string[] {
  try {
    return system.listDirectory(path);
  } catch {
    return [];
  }
}
