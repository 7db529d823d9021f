/**
 * Keys sent as RTP events (RFC 4733).
 *
 *   0  event    1  E R volume(6)    2..3  duration
 */
import type { RtpPacket } from './rtp.ts';

export const KEY_EVENT_BYTES = 4;

const KEYS = '0123456789*#ABCD';
/** Enough to know the stragglers of a burst of keys, such as `#65535#`. */
const REMEMBERED_PRESSES = 8;
/** A key held this long goes on in a new segment, with a later timestamp (section 2.5.1.3). */
const SEGMENT_SAMPLES = 0xffff;

/** What all packets of one press share. Markers, end packets and sequence numbers vary by phone. */
export interface Press {
  readonly ssrc: number;
  readonly timestamp: number;
  readonly event: number;
}

export class KeyDetector {
  /** `presses` were seen already, oldest first. */
  constructor(readonly presses: Press[] = []) {}

  /** Returns the key for whichever packet of a press comes first, so that nobody waits for its end. */
  detect(packet: RtpPacket): string | undefined {
    const { ssrc, timestamp } = packet;
    const event = packet.buffer[packet.start]!;
    let continued = false;
    for (const press of this.presses) {
      if (press.ssrc !== ssrc || press.event !== event) continue;
      if (press.timestamp === timestamp) return undefined;
      continued ||= ((timestamp - press.timestamp) | 0) === SEGMENT_SAMPLES;
    }
    this.presses.push({ ssrc, timestamp, event });
    if (this.presses.length > REMEMBERED_PRESSES) this.presses.shift();
    return continued ? undefined : KEYS[event];
  }
}
