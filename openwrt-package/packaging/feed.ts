/** An opkg feed's index, and its signature in usign's format. */
import { createPrivateKey, createPublicKey, sign, type KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { controlStanza } from './ipk.ts';
import type { Package } from './package.ts';
import { file, gzip, hexDigest, type File } from './tar.ts';

export interface FeedKey {
  readonly id: Buffer;
  readonly secret: KeyObject;
}

export interface FeedEntry {
  readonly contents: Package;
  readonly archive: File;
}

/** RFC 8410: what goes before a bare Ed25519 seed to make it a PKCS #8 key. */
const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex');

function publicBytes(secret: KeyObject): Buffer {
  return createPublicKey(secret).export({ format: 'der', type: 'spki' }).subarray(-32);
}

/** 0 "Ed"   2 "BK"   4 rounds   8 salt   24 checksum   32 id   40 seed   72 public key */
function parseUsignKey(text: string): FeedKey | undefined {
  const bytes = Buffer.from(text.split('\n')[1] ?? '', 'base64');
  if (bytes.length !== 104 || bytes.toString('latin1', 0, 8) !== 'EdBK\0\0\0\0') return undefined;
  const key = Buffer.concat([PKCS8_PREFIX, bytes.subarray(40, 72)]);
  const secret = createPrivateKey({ key, format: 'der', type: 'pkcs8' });
  return { id: bytes.subarray(32, 40), secret };
}

function parsePemKey(text: string): FeedKey | undefined {
  try {
    const secret = createPrivateKey(text);
    if (secret.asymmetricKeyType !== 'ed25519') return undefined;
    return {
      id: Buffer.from(hexDigest('sha256', publicBytes(secret)).slice(0, 16), 'hex'),
      secret,
    };
  } catch {
    return undefined;
  }
}

export function readFeedKey(path: string): FeedKey {
  const text = readFileSync(path, 'utf8');
  const key = parseUsignKey(text) ?? parsePemKey(text);
  if (key) return key;
  const remedy = 'make one with: openssl genpkey -algorithm ed25519 -out FILE';
  throw new Error(`${path} is not an unencrypted Ed25519 secret key; ${remedy}`);
}

function usignFile(name: string, { id }: FeedKey, payload: Buffer): File {
  const encoded = Buffer.concat([Buffer.from('Ed'), id, payload]).toString('base64');
  return file(name, `untrusted comment: meshptt feed key ${id.toString('hex')}\n${encoded}\n`);
}

/** Old usigns get SHA-512 wrong at two lengths, which blank lines avoid. */
export function padForUsign(index: string): string {
  const remainder = (64 + Buffer.byteLength(index)) % 128;
  return remainder === 110 || remainder === 111 ? `${index}\n\n` : index;
}

export function feed(entries: readonly FeedEntry[], key?: FeedKey): File[] {
  const stanzas = entries.map(({ contents, archive }) =>
    controlStanza(contents, {
      Filename: archive.path,
      Size: String(archive.content.length),
      SHA256sum: hexDigest('sha256', archive.content),
    }),
  );
  const index = Buffer.from(padForUsign(`${stanzas.join('\n')}\n`));
  const files = [
    ...entries.map(({ archive }) => archive),
    file('Packages', index),
    file('Packages.gz', gzip(index)),
  ];
  if (!key) return files;
  return [
    ...files,
    usignFile('Packages.sig', key, sign(null, index, key.secret)),
    usignFile('meshptt.pub', key, publicBytes(key.secret)),
  ];
}
