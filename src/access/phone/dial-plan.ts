import { HIGHEST_GROUP } from '../../talk/settings.ts';

/** 0 is no group. */
export function parseGroup(digits: string): number | undefined {
  return /^\d+$/.test(digits) && Number(digits) <= HIGHEST_GROUP ? Number(digits) : undefined;
}

export interface Destination {
  /** 0 is the service, in no group yet. */
  readonly group: number;
}

/** What the user part of a Request-URI asks for. */
export function lookUp(dialled: string): Destination | undefined {
  if (dialled.toLowerCase() === 'ptt') return { group: 0 };
  const group = parseGroup(dialled);
  return group ? { group } : undefined;
}
