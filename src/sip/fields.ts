/** The values of SIP header fields (RFC 3261 section 25). Each parser returns undefined for nonsense. */
import { decodeUtf8, fromHex } from '../common/bytes.ts';

/** Names are in lower case. A parameter without a value has the empty string. */
export type Parameters = ReadonlyMap<string, string>;

export interface Uri {
  /** In lower case. */
  readonly scheme: string;
  /** Unescaped; empty if there is none. */
  readonly user: string;
  /** In lower case, and without the brackets of an IPv6 address. Empty unless a SIP URI. */
  readonly host: string;
  readonly port: number | undefined;
  readonly parameters: Parameters;
}

/** A From, To, Contact or Route. */
export interface Address {
  /** As it was written. */
  readonly uriText: string;
  readonly uri: Uri;
  readonly parameters: Parameters;
}

export interface Via {
  /** `SIP/2.0/UDP host:port`, as it was written. */
  readonly sentBy: string;
  readonly host: string;
  readonly port: number | undefined;
  readonly parameters: Parameters;
}

export const DEFAULT_SIP_PORT = 5060;

/** Splits at each `separator` that is outside quotes and angle brackets, and trims the parts. */
export function splitOutsideQuotes(text: string, separator: string): string[] {
  if (!text.includes(separator)) return [text.trim()];
  const parts: string[] = [];
  let start = 0;
  let closer = '';
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (closer === '"' && character === '\\') at++;
    else if (closer !== '') closer = character === closer ? '' : closer;
    else if (character === '"') closer = '"';
    else if (character === '<') closer = '>';
    else if (character === separator) {
      parts.push(text.slice(start, at).trim());
      start = at + 1;
    }
  }
  return [...parts, text.slice(start).trim()];
}

export function parseParameters(parts: readonly string[]): Parameters {
  const parameters = new Map<string, string>();
  for (const part of parts) {
    const [name = '', ...value] = part.split('=');
    if (name !== '') parameters.set(name.trim().toLowerCase(), value.join('=').trim());
  }
  return parameters;
}

export function parseHostPort(
  text: string,
): { host: string; port: number | undefined } | undefined {
  const match = /^(?:\[([\w:.%-]+)\]|([\w.-]+))(?: ?: ?(\d{1,5}))?$/.exec(text);
  if (!match) return undefined;
  const port = match[3] === undefined ? undefined : Number(match[3]);
  if (port !== undefined && (port < 1 || port > 65535)) return undefined;
  return { host: (match[1] ?? match[2]!).toLowerCase(), port };
}

/** An escape that is not UTF-8 spoils only itself. */
export function unescapeUser(user: string): string {
  return user.replace(/(?:%[0-9a-f]{2})+/gi, (run) => decodeUtf8(fromHex(run.replaceAll('%', ''))));
}

/** Escapes whatever could end the user part. `place` is a host, with its port if it has one. */
export function writeUri(user: string, place: string): string {
  return `sip:${encodeURIComponent(user)}@${place}`;
}

export function quote(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`;
}

/** A value that is not in quotes is left as it is. */
export function unquote(text: string): string {
  const isQuoted = text.length >= 2 && text.startsWith('"') && text.endsWith('"');
  return isQuoted ? text.slice(1, -1).replace(/\\(.)/gs, '$1') : text;
}

export function parseUri(text: string): Uri | undefined {
  const match = /^([a-z][a-z0-9+.-]*):([^\s<>"]+)$/i.exec(text);
  if (!match) return undefined;
  const scheme = match[1]!.toLowerCase();
  const rest = match[2]!;
  if (scheme !== 'sip' && scheme !== 'sips') {
    const user = unescapeUser(rest.split(';')[0]!);
    return { scheme, user, host: '', port: undefined, parameters: new Map() };
  }
  const atSign = rest.indexOf('@');
  const user = unescapeUser(rest.slice(0, Math.max(atSign, 0)).split(':')[0]!);
  const withoutHeaders = rest.slice(atSign + 1).split('?')[0]!;
  const [hostPort = '', ...parameters] = withoutHeaders.split(';');
  const place = parseHostPort(hostPort);
  return place && { scheme, user, ...place, parameters: parseParameters(parameters) };
}

export function parseAddress(text: string): Address | undefined {
  const [name = '', ...parameters] = splitOutsideQuotes(text, ';');
  // Without angle brackets (Linphone's To), every parameter belongs to the header.
  const uriText = name.endsWith('>') ? name.slice(name.lastIndexOf('<') + 1, -1).trim() : name;
  const uri = parseUri(uriText);
  return uri && { uriText, uri, parameters: parseParameters(parameters) };
}

export function parseVia(text: string): Via | undefined {
  const [sentBy = '', ...parameters] = splitOutsideQuotes(text, ';');
  const match = /^SIP ?\/ ?[\d.]+ ?\/ ?\w+ (.+)$/i.exec(sentBy.replace(/\s+/g, ' '));
  const place = match ? parseHostPort(match[1]!) : undefined;
  return place && { sentBy, ...place, parameters: parseParameters(parameters) };
}

export function writeVia(sentBy: string, parameters: Parameters): string {
  const parts = [...parameters].map(([name, value]) => (value === '' ? name : `${name}=${value}`));
  return [sentBy, ...parts].join(';');
}

export function parseCSeq(text: string): { sequence: number; method: string } | undefined {
  const match = /^(\d{1,10})\s+(\S+)$/.exec(text);
  if (!match || Number(match[1]) > 0xffffffff) return undefined;
  return { sequence: Number(match[1]), method: match[2]!.toUpperCase() };
}
