/** Archives with nothing in them that depends on the machine, the user or the time. */
import { createHash } from 'node:crypto';
// Node's own zlib gives different bytes from one version and one CPU to the next.
import { gzip as deflate } from 'pako';

export interface File {
  /** Relative, with no `./`. */
  readonly path: string;
  readonly mode: number;
  readonly content: Buffer;
}

const BLOCK_BYTES = 512;
const NAME_LIMIT_BYTES = 100;
const TYPE = { file: '0', directory: '5', pax: 'x' } as const;
const NOTHING = Buffer.alloc(0);

export const END_OF_ARCHIVE = Buffer.alloc(2 * BLOCK_BYTES);

export function file(path: string, content: string | Buffer, mode = 0o644): File {
  return { path, mode, content: Buffer.from(content) };
}

export function gzip(...parts: Buffer[]): Buffer {
  return Buffer.from(deflate(Buffer.concat(parts), { level: 9 }));
}

export function hexDigest(algorithm: 'sha1' | 'sha256', content: string | Buffer): string {
  return createHash(algorithm).update(content).digest('hex');
}

function octal(value: number, fieldBytes: number): string {
  return value.toString(8).padStart(fieldBytes - 1, '0');
}

function modifiedSeconds(): number {
  const text = process.env.SOURCE_DATE_EPOCH || '0';
  if (!/^\d{1,10}$/.test(text)) throw new Error('SOURCE_DATE_EPOCH must be a number of seconds');
  return Number(text);
}

/** A POSIX ustar header, owned by root, with its content. */
function member(name: string, type: string, mode: number, content: Buffer): Buffer {
  if (Buffer.byteLength(name) >= NAME_LIMIT_BYTES) throw new Error(`path too long: ${name}`);
  const header = Buffer.alloc(BLOCK_BYTES);
  header.write(name, 0);
  header.write(octal(mode, 8), 100);
  header.write(octal(0, 8), 108);
  header.write(octal(0, 8), 116);
  header.write(octal(content.length, 12), 124);
  header.write(octal(modifiedSeconds(), 12), 136);
  header.write(' '.repeat(8), 148);
  header.write(type, 156);
  header.write('ustar\x0000', 257);
  header.write('root', 265);
  header.write('root', 297);
  const checksum = header.reduce((sum, byte) => sum + byte, 0);
  header.write(`${octal(checksum, 7)}\0`, 148);
  return Buffer.concat([header, content, Buffer.alloc(-content.length & (BLOCK_BYTES - 1))]);
}

/** A pax record starts with its own length, which for this one is always 68. */
function apkChecksum(content: Buffer): Buffer {
  const record = `68 APK-TOOLS.checksum.SHA1=${hexDigest('sha1', content)}\n`;
  return member('PaxHeader', TYPE.pax, 0o644, Buffer.from(record));
}

function inPathOrder(files: readonly File[]): File[] {
  return [...files].sort((one, other) => (one.path < other.path ? -1 : 1));
}

/** The files in the order given, with no directories and no end-of-archive blocks. */
export function members(files: readonly File[], prefix = ''): Buffer {
  return Buffer.concat(
    files.map(({ path, mode, content }) => member(prefix + path, TYPE.file, mode, content)),
  );
}

/** The files under their directories, which neither package manager makes by itself. */
export function tree(files: readonly File[], format: 'ipk' | 'apk'): Buffer {
  const prefix = format === 'ipk' ? './' : '';
  const parts = format === 'ipk' ? [member(prefix, TYPE.directory, 0o755, NOTHING)] : [];
  const made = new Set<string>();
  for (const entry of inPathOrder(files)) {
    for (const slash of entry.path.matchAll(/\//g)) {
      const directory = entry.path.slice(0, slash.index + 1);
      if (!made.has(directory)) {
        parts.push(member(prefix + directory, TYPE.directory, 0o755, NOTHING));
      }
      made.add(directory);
    }
    if (format === 'apk') parts.push(apkChecksum(entry.content));
    parts.push(members([entry], prefix));
  }
  return Buffer.concat([...parts, END_OF_ARCHIVE]);
}
