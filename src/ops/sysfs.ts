/** Small files that the kernel makes, which may be absent or vanish at any moment. */
import { decodeUtf8 } from '../common/bytes.ts';
import type { System } from '../host/system.ts';

export const NET = '/sys/class/net';

export function read(system: System, path: string): string {
  try {
    return decodeUtf8(system.readFile(path, 4096)).trim();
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
