/** The headers of the push-to-talk event package (RFC 6665). docs/reference/sip.md describes it. */
import { parseParameters, splitOutsideQuotes } from '../../sip/fields.ts';
import type { Header, Reply, SipRequest } from '../../sip/message.ts';
import type { CallStatus } from '../../talk/floor/priority.ts';
import { parseGroup } from '../keypad/dial-plan.ts';

const LONGEST_SUBSCRIPTION_SECONDS = 3600;

const EVENT = 'push-to-talk';
const EVENT_ID = /^[\w.!%*+`'~-]{0,64}$/;

export const ALLOW_EVENTS: Header = ['Allow-Events', EVENT];

/** What a SUBSCRIBE asks for. What it leaves out stays as it was. */
export interface SubscribeRequest {
  readonly eventId: string;
  readonly group: number | undefined;
  readonly state: 'idle' | 'active' | undefined;
  /** As granted. */
  readonly seconds: number;
}

/** What a NOTIFY says of the group. */
export interface NotifyState {
  readonly group: number;
  readonly status: CallStatus;
  /** Undefined while the group is idle, and empty if the name is not known here yet. */
  readonly talker: string | undefined;
  /** Of the subscriber's own turn: `granted`, or `lost` with its reason. */
  readonly floor?: string;
}

function splitValue(text: string): { value: string; parameters: ReadonlyMap<string, string> } {
  const [value = '', ...parameters] = splitOutsideQuotes(text, ';');
  return { value, parameters: parseParameters(parameters) };
}

export function readSubscribe({ headers }: SipRequest): SubscribeRequest | Reply {
  const event = splitValue(headers.first('event') ?? headers.first('o') ?? '');
  if (event.value.toLowerCase() !== EVENT) return { status: 489, headers: [ALLOW_EVENTS] };
  const eventId = event.parameters.get('id') ?? '';
  if (!EVENT_ID.test(eventId)) return { status: 400, warning: 'Malformed event id' };

  const expires = headers.first('expires') ?? String(LONGEST_SUBSCRIPTION_SECONDS);
  if (!/^\d+$/.test(expires)) return { status: 400, warning: 'Malformed Expires' };
  const seconds = Math.min(Number(expires), LONGEST_SUBSCRIPTION_SECONDS);

  const groupText = headers.first('push-to-talk-group');
  if (groupText === undefined) return { eventId, seconds, group: undefined, state: undefined };
  const { value, parameters } = splitValue(groupText);
  const group = parseGroup(value);
  if (!group) return { status: 404, warning: 'Name a group from 1 to 65535' };
  const state = parameters.get('state')?.toLowerCase();
  if (state !== undefined && state !== 'idle' && state !== 'active') {
    return { status: 400, warning: 'The state must be idle or active' };
  }
  return { eventId, seconds, group, state };
}

export function eventHeader(eventId: string): Header {
  return ['Event', eventId === '' ? EVENT : `${EVENT};id=${eventId}`];
}

export function notifyHeaders({ group, status, talker, floor }: NotifyState): Header[] {
  const state = talker === undefined ? 'idle' : 'active';
  const headers: Header[] = [['Push-To-Talk-Group', `${group};state=${state}`]];
  if (talker) headers.push(['Push-To-Talk-Talker', encodeURIComponent(talker)]);
  if (floor) headers.push(['Push-To-Talk-Floor', floor]);
  if (status !== 'normal') headers.push(['Push-To-Talk-Status', status]);
  return headers;
}
