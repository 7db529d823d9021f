/** What editors, word processors and web pages do to a config file. */
import { decodeUtf8 } from '../../common/bytes.ts';
import { ConfigError } from './problem.ts';

export interface DecodedFile {
  /** With LF line ends. Bytes that are not UTF-8 are U+FFFD, which only matters in a value. */
  readonly text: string;
  /** How it was saved, if OpenWrt's own tools cannot read that. */
  readonly foreignForm: string | undefined;
}

const LOOKALIKES: readonly (readonly [RegExp, what: string, remedy: string])[] = [
  [/[\u2018-\u201f\u00ab\u00bb\u2039\u203a]/, 'a curly quote', "type a straight ' instead"],
  [/[`\u00b4\u2032\u2033\uff02\uff07]/, 'an accent or prime', "type a straight ' instead"],
  [/[\u00a0\u2007\u202f]/, 'a no-break space', 'type an ordinary space instead'],
  [/[\u2000-\u200a\u205f\u3000]/, 'a typographic space', 'type an ordinary space instead'],
  [/[\u00ad\u200b-\u200f\u2028-\u202e\u2060\ufeff]/, 'an invisible character', 'retype the line'],
  // eslint-disable-next-line no-control-regex
  [/[\u0000-\u0008\u000e-\u001f\u007f-\u009f]/, 'a control character', 'retype the line'],
];

export const NOT_UTF8 =
  'this line is not UTF-8 (a Windows code page, perhaps); save the file as UTF-8';

/** Names a character in `text` that passes for a quote, a space or nothing, with the remedy. */
export function findLookalike(text: string): string | undefined {
  for (const [pattern, what, remedy] of LOOKALIKES) {
    const code = pattern.exec(text)?.[0].charCodeAt(0);
    if (code === undefined) continue;
    return `found ${what} (U+${code.toString(16).toUpperCase().padStart(4, '0')}); ${remedy}`;
  }
  return undefined;
}

/** Without a byte-order mark, UTF-16 shows by the zero half of each ASCII character. */
function utf16Order(bytes: Uint8Array): 'little' | 'big' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'little';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'big';
  if (!bytes.includes(0)) return undefined;
  const zeros = [0, 0];
  bytes.forEach((byte, at) => (zeros[at & 1]! += byte === 0 ? 1 : 0));
  if (zeros[1]! * 4 > bytes.length) return 'little';
  return zeros[0]! * 4 > bytes.length ? 'big' : undefined;
}

function decodeUtf16(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const characters: string[] = [];
  for (let at = 0; at + 1 < bytes.length; at += 2) {
    characters.push(String.fromCharCode(view.getUint16(at, littleEndian)));
  }
  return characters.join('');
}

export function decodeFile(file: string, bytes: Uint8Array): DecodedFile {
  const order = utf16Order(bytes);
  const raw = order ? decodeUtf16(bytes, order === 'little') : decodeUtf8(bytes);
  if (raw.includes('\0') || (order && bytes.length % 2 === 1)) {
    const cause = 'it holds zero bytes, so it is UTF-32, damaged, or not text';
    throw new ConfigError([`${file}: ${cause}; save it as plain text in UTF-8`]);
  }
  let foreignForm: string | undefined;
  if (/\r(?!\n)/.test(raw) && !raw.includes('\n')) foreignForm = 'with CR line ends';
  if (bytes[0] === 0xef && bytes[1] === 0xbb) foreignForm = 'with a byte-order mark';
  if (order) foreignForm = 'as UTF-16';
  return { text: raw.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n'), foreignForm };
}
