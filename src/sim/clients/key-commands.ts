/** What a user can key besides the floor key. docs/use/calls.md has the keys. */
import type { ToneName } from '../../media/tones.ts';
import type { CallStatus } from '../../talk/floor/priority.ts';

/** Ways to ask for the floor. */
export const URGENT_KEYS = { emergency: '99', 'imminent-peril': '88', broadcast: '77' } as const;
export type UrgentRequest = keyof typeof URGENT_KEYS;

export type KeyCommand =
  | { readonly name: 'alert' | 'cancel' | 'replay' }
  | { readonly name: 'scan'; readonly group: number };

/** Those that are about the group. All others answer something that the user did. */
export const ANNOUNCEMENTS: readonly ToneName[] = [
  ...(['emergency', 'imminent-peril', 'normal'] as const),
  ...(['alert', 'alert-cleared', 'place-ten', 'place-one'] as const),
];

export function keysFor(command: KeyCommand): string {
  if (command.name === 'scan') return `*${command.group}#`;
  return { alert: '66', cancel: '00', replay: '1' }[command.name];
}

export function statusRaisedBy(urgent: UrgentRequest | undefined): CallStatus {
  return urgent === undefined || urgent === 'broadcast' ? 'normal' : urgent;
}
