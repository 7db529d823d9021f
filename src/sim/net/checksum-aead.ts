import type { Aead } from '../../host/host.ts';

const TAG_BYTES = 16;
/** Enough to cover the header. The simulated network never alters a datagram. */
const SUMMED_BYTES = 48;

/** Stands in for the cipher where only speed matters. It hides nothing and stops no forger. */
export function checksumAead(key: Uint8Array): Aead {
  const checksum = (packet: Uint8Array, end: number): number => {
    let sum = key[0]! + end;
    for (let at = 0; at < Math.min(end, SUMMED_BYTES); at++) {
      sum = (sum * 31 + packet[at]!) & 0xffff;
    }
    return sum;
  };
  return {
    seal(packet, _nonceAt, _clearEnd, end, tagAt) {
      const sum = checksum(packet, end);
      packet.fill(0, tagAt, tagAt + TAG_BYTES);
      packet[tagAt] = sum >> 8;
      packet[tagAt + 1] = sum;
    },
    open: (packet, _nonceAt, _clearEnd, end, tagAt) =>
      checksum(packet, end) === ((packet[tagAt]! << 8) | packet[tagAt + 1]!),
  };
}
