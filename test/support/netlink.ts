import { fromHex, toHex } from '../../src/common/bytes.ts';

// Written from the kernel's headers, not captured from a radio. A word with `_` before it is a number,
// and is turned round for a little-endian CPU.
export const FAMILY =
  '_00000028 _0010 _0000 _00000000 _00000007 01020000 _000c _0002 6e6c383032313100 _0006 _0001 _001c 0000';
const station = (mac, info) =>
  `_0000003c _001c _0002 _00000000 _00000007 13010000 _0008 _0003 _00000005 _000a _0006 ${mac}0000 _0014 _8015 _0008 _0001 _00000064 ${info}`;
export const ESTABLISHED = station('02000000000a', '_0005 _0006 04000000');
export const BLOCKED = station('02000000000b', '_0005 _0006 06000000');
export const CLIENT = station('02000000000c', '_0005 _0007 04000000');
export const done = (errno) => `_00000014 _0003 _0002 _00000000 _00000007 _${errno}`;

export function bytesOf(text, littleEndian) {
  const turn = (_, digits) => (littleEndian ? toHex(fromHex(digits).reverse()) : digits);
  return fromHex(text.replace(/_([0-9a-f]+)/g, turn).replaceAll(' ', ''));
}

export function kernel(littleEndian, answers) {
  const requests = [];
  const datagrams = answers.map((one) =>
    typeof one === 'string' ? bytesOf(one, littleEndian) : one,
  );
  const send = (request) => requests.push(request);
  return { littleEndian, requests, send, receive: () => datagrams.shift() };
}
