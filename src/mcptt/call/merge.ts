/** Which of two calls of one group survives. */
import { compareTypes } from '../priority.ts';
import type { CallMessage } from '../wire/call-message.ts';

type Contender = Pick<CallMessage<'announcement'>, 'type' | 'startSeconds' | 'id' | 'originator'>;

/** The standard's order: higher type, then older, then lower id. The last test makes it total. */
export function winsByStandard(a: Contender, b: Contender): boolean {
  const lead = compareTypes(a.type, b.type) || b.startSeconds - a.startSeconds || b.id - a.id;
  return lead > 0 || (lead === 0 && a.originator < b.originator);
}
