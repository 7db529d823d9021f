import { INVITATION_LIMIT } from '../../talk/calls/invitation.ts';
import { HIGHEST_GROUP } from '../../talk/settings.ts';

/** 0 is no group. */
export function parseGroup(digits: string): number | undefined {
  return /^\d+$/.test(digits) && Number(digits) <= HIGHEST_GROUP ? Number(digits) : undefined;
}

export type Destination =
  /** Group 0 is the service, in no group yet. */
  | { readonly kind: 'group'; readonly group: number }
  | { readonly kind: 'echo' }
  /** Each is a name or a number. */
  | { readonly kind: 'users'; readonly names: readonly string[] };

/** What the user part of a Request-URI asks for. */
export function lookUp(dialled: string): Destination | undefined {
  if (dialled.toLowerCase() === 'ptt') return { kind: 'group', group: 0 };
  if (dialled.toLowerCase() === 'echo') return { kind: 'echo' };
  if (/^\d*$/.test(dialled)) {
    const group = parseGroup(dialled);
    return group ? { kind: 'group', group } : undefined;
  }
  // A plus that begins a name, as in +15550100, is a part of it.
  const names = dialled.split(/\*|(?<=[^+*])\+|\+(?!\d)/).filter((name) => name !== '');
  return names.length > 0 && names.length <= INVITATION_LIMIT
    ? { kind: 'users', names }
    : undefined;
}
