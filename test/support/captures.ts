import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';

const FOLDER = new URL('../fixtures/captures/', import.meta.url);

/** What real softphones sent, by file name without `.sip`. */
export const CAPTURES = Object.fromEntries(
  readdirSync(FOLDER).map((name) => [
    name.replace('.sip', ''),
    readFileSync(new URL(name, FOLDER), 'utf8'),
  ]),
);

const AWKWARD_BYTES = [...Buffer.from('\r\n\0 \t:;,<>"\\=@%/[]09'), 0xff, 0xc3];

/** One of `samples` with a few bytes replaced, inserted or removed, and sometimes cut short. */
export function mutated(samples) {
  const byte = fc.oneof(fc.constantFrom(...AWKWARD_BYTES), fc.nat(255));
  const edit = fc.tuple(fc.nat(), fc.nat(3), fc.array(byte, { maxLength: 3 }));
  return fc
    .tuple(fc.constantFrom(...samples), fc.array(edit, { maxLength: 5 }), fc.nat(), fc.nat(3))
    .map(([sample, edits, cut, keepWhole]) => {
      const bytes = [...Buffer.from(sample)];
      for (const [at, removed, added] of edits) bytes.splice(at % bytes.length, removed, ...added);
      return Uint8Array.from(keepWhole ? bytes : bytes.slice(0, cut % bytes.length));
    });
}
