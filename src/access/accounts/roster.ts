/** The configured users, found by any spelling that a person would take for their name. */
import { clipUtf8 } from '../../common/bytes.ts';
import { unescapeUser } from '../../sip/fields.ts';
import { USER_LIMIT_BYTES } from '../../talk/api.ts';
import type { User } from './settings.ts';

/** Spaces, controls, and characters that show as nothing or stand for broken UTF-8. */
const INVISIBLE = /[\s\p{Cc}\p{Default_Ignorable_Code_Point}\u2800\ufffd]/gu;
const UNESCAPING_ROUNDS = 4;

/** Spellings of one name fold alike: escaped, in another case or width, or with invisible parts. */
export function foldName(name: string): string {
  let plain = name;
  for (let round = 0; round < UNESCAPING_ROUNDS; round++) plain = unescapeUser(plain);
  // A C string ends at its NUL, and a telephone number at its parameters.
  const [head = ''] = plain.replace(/^\0+/, '').split(/[\0;]/, 1);
  return head.replace(INVISIBLE, '').normalize('NFKC').toUpperCase().toLowerCase();
}

export class Roster {
  private readonly users = new Map<string, User>();

  constructor(users: readonly User[]) {
    for (const user of users) {
      this.users.set(foldName(user.name), user);
      if (user.number !== undefined) this.users.set(user.number, user);
    }
  }

  /** The same for every spelling of a name, and for a configured user's number. */
  ownerOf(name: string): string {
    return foldName(this.find(name)?.name ?? name);
  }

  /** By name or number. A long name counts as what status would show of it. */
  find(name: string): User | undefined {
    if (this.users.size === 0) return undefined;
    const shown = clipUtf8(name, USER_LIMIT_BYTES);
    return this.users.get(foldName(shown)) ?? this.users.get(foldName(name));
  }
}
