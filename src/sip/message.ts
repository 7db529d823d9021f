/** SIP messages (RFC 3261 section 7), and how they are written. */
import { concatBytes, encodeUtf8 } from '../common/bytes.ts';
import { splitOutsideQuotes, type Address, type Uri, type Via } from './fields.ts';

export type Header = readonly [name: string, value: string];

/** The header fields of a received message, looked up by their long names in lower case. */
export class Headers {
  constructor(private readonly fields: readonly Header[]) {}

  first(name: string): string | undefined {
    return this.fields.find((field) => field[0] === name)?.[1];
  }

  all(name: string): string[] {
    return this.fields.filter((field) => field[0] === name).map((field) => field[1]);
  }

  /** The items of a list, whether they came on several lines or with commas between. */
  list(name: string): string[] {
    const items = this.all(name).flatMap((value) => splitOutsideQuotes(value, ','));
    return items.filter((item) => item !== '');
  }
}

/** What every message has. A tag that is missing is the empty string. */
export interface Message {
  readonly headers: Headers;
  readonly body: Uint8Array;
  /** The topmost. */
  readonly via: Via;
  readonly from: Address;
  readonly to: Address;
  readonly fromTag: string;
  readonly toTag: string;
  readonly callId: string;
  /** The number and method of the CSeq. */
  readonly sequence: number;
  readonly method: string;
}

export interface SipRequest extends Message {
  readonly uri: Uri;
}

export interface SipResponse extends Message {
  readonly status: number;
}

export interface Content {
  readonly type: string;
  readonly text: string;
}

/** A response, less the fields that are copied from its request. */
export interface Reply {
  readonly status: Status;
  readonly headers?: readonly Header[];
  /** Why a request is refused. Our own words, never the sender's. */
  readonly warning?: string;
  readonly content?: Content;
}

export const REASON_PHRASES = {
  100: 'Trying',
  180: 'Ringing',
  200: 'OK',
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  406: 'Not Acceptable',
  408: 'Request Timeout',
  415: 'Unsupported Media Type',
  416: 'Unsupported URI Scheme',
  420: 'Bad Extension',
  422: 'Session Interval Too Small',
  480: 'Temporarily Unavailable',
  481: 'Call/Transaction Does Not Exist',
  482: 'Loop Detected',
  486: 'Busy Here',
  487: 'Request Terminated',
  488: 'Not Acceptable Here',
  489: 'Bad Event',
  491: 'Request Pending',
  500: 'Server Internal Error',
  501: 'Not Implemented',
  503: 'Service Unavailable',
  505: 'Version Not Supported',
  513: 'Message Too Large',
  603: 'Decline',
} as const;

export type Status = keyof typeof REASON_PHRASES;

export function writeMessage(
  startLine: string,
  headers: readonly Header[],
  content?: Content,
): Uint8Array {
  const body = encodeUtf8(content?.text ?? '');
  const lines = [startLine, ...headers.map(([name, value]) => `${name}: ${value}`)];
  if (content) lines.push(`Content-Type: ${content.type}`);
  lines.push(`Content-Length: ${body.length}`, '', '');
  return concatBytes([encodeUtf8(lines.join('\r\n')), body]);
}
