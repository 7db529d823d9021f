/** Which of two calls of one group survives. */
import type { CallMessage } from '../wire/call-message.ts';
import { compareTypes } from '../ranks.ts';

type Contender = Pick<CallMessage<'announcement'>, 'type' | 'startSeconds' | 'id' | 'originator'>;

/** The standard's order: the graver, the older, the lower id. The last test only makes it total. */
export function winsByStandard(a: Contender, b: Contender): boolean {
  const lead = compareTypes(a.type, b.type) || b.startSeconds - a.startSeconds || b.id - a.id;
  return lead > 0 || (lead === 0 && a.originator < b.originator);
}
