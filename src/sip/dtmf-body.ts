/** Keys in the body of an INFO. No RFC defines the two types; this is how phones fill them. */
import type { Content } from './message.ts';

const RELAY_TYPE = 'application/dtmf-relay';
export const DTMF_BODY_TYPES = [RELAY_TYPE, 'application/dtmf'];

/** In the order of their event numbers (RFC 4733 section 3.2). */
const KEYS = '0123456789*#ABCD';
const HOOK_FLASH = ['16', '!', 'HF'];

/** Undefined if the body is malformed, and empty for a signal that is no key. */
export function parseDtmfBody({ type, text }: Content): string | undefined {
  const written = type === RELAY_TYPE ? /^[ \t]*signal[ \t]*=(.*)$/im.exec(text)?.[1] : text;
  const signal = written?.trim().toUpperCase() ?? '';
  if (HOOK_FLASH.includes(signal)) return '';
  if (/^\d\d?$/.test(signal)) return KEYS[Number(signal)];
  return signal.length === 1 && KEYS.includes(signal) ? signal : undefined;
}
