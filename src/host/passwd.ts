import { decodeUtf8 } from '../common/bytes.ts';
import { HostError } from './host.ts';
import type { System } from './system.ts';

const PASSWD_LIMIT_BYTES = 1 << 20;

/** Looks a user up in passwd(5). */
export function findAccount(
  readFile: System['readFile'],
  user: string,
): { userId: number; groupId: number } {
  for (const line of decodeUtf8(readFile('/etc/passwd', PASSWD_LIMIT_BYTES)).split('\n')) {
    const [, name, userId, groupId] = /^([^:]+):[^:]*:(\d+):(\d+):/.exec(line) ?? [];
    if (name === user) return { userId: Number(userId), groupId: Number(groupId) };
  }
  throw new HostError('ENOENT', `no user ${user} in /etc/passwd`);
}
