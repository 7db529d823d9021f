/** Message bodies, which may be wrapped in multipart ones (RFC 5621). */
import { decodeUtf8 } from '../common/bytes.ts';
import { parseParameters, splitOutsideQuotes, unquote } from './fields.ts';
import type { Content, Message } from './message.ts';

const PART_LIMIT = 16;
const NESTING_LIMIT = 3;

export function mediaType(value: string): string {
  return value.split(';')[0]!.trim().toLowerCase();
}

/** RFC 2046 section 5.1.1. A missing closing delimiter is forgiven. */
function splitParts(text: string, boundary: string): string[][] {
  const parts: string[][] = [];
  for (const line of text.split(/\r?\n/)) {
    const bare = line.trimEnd();
    if (bare === `--${boundary}--`) break;
    if (bare !== `--${boundary}`) parts[parts.length - 1]?.push(line);
    else if (parts.length < PART_LIMIT) parts.push([]);
    else break;
  }
  return parts;
}

/** The parts of a body that are not multipart themselves, each with its bare media type. */
export function flattenContent({ type, text }: Content, depth = 0): Content[] {
  if (!mediaType(type).startsWith('multipart/')) return [{ type: mediaType(type), text }];
  const boundary = parseParameters(splitOutsideQuotes(type, ';').slice(1)).get('boundary');
  if (!boundary || depth === NESTING_LIMIT) return [];
  return splitParts(text, unquote(boundary)).flatMap((lines) => {
    const blank = lines.indexOf('');
    if (blank < 0) return [];
    const head = lines.slice(0, blank).join('\n');
    const partType = /^content-type[ \t]*:(.*)$/im.exec(head.replace(/\n[ \t]+/g, ' '))?.[1];
    const part = { type: partType ?? 'text/plain', text: lines.slice(blank + 1).join('\r\n') };
    return flattenContent(part, depth + 1);
  });
}

/** The first part of a message's body that has one of these types. */
export function contentOf(message: Message, types: readonly string[]): Content | undefined {
  if (message.body.length === 0) return undefined;
  const whole = {
    type: message.headers.first('content-type') ?? '',
    text: decodeUtf8(message.body),
  };
  return flattenContent(whole).find(({ type }) => types.includes(type));
}
