/**
 * Keys sent as RTP events (RFC 4733).
 *
 *   0  event    1  E R volume(6)    2..3  duration
 *
 * In theory all packets of a press, and no others, share a timestamp. But some senders stamp every
 * press alike and some stamp every packet anew, so order and duration are weighed too. Durations
 * are only compared, never timed, so the clock rate does not matter.
 */
import { readUint16, type RtpPacket } from './rtp.ts';

export const DTMF_EVENT_BYTES = 4;

/** In the order of their event numbers. */
export const KEYS = '0123456789*#ABCD';
const END = 0x80;
/** Enough to know the stragglers of a burst of keys, such as `#65535#`. */
const REMEMBERED_PRESSES = 8;
/** A key held this long goes on in a new segment, with a later timestamp (section 2.5.1.3). */
const SEGMENT_SAMPLES = 0xffff;
/** How near the packets on either side of a duration's overflow lie to it: 340 ms at 48 kHz. */
const OVERFLOW_SPAN_SAMPLES = 0x4000;
/** No packet is overtaken by this many others: the sequence numbers have wrapped round. */
const REORDER_LIMIT_PACKETS = 1000;
/** A packet's repeats lie this close to it, even with audio between them. */
const REPEAT_SPAN_PACKETS = 4;
const REPEAT_SPAN_MS = 200;

/** The latest packet of one press. */
export interface Press {
  readonly ssrc: number;
  readonly event: number;
  timestamp: number;
  sequence: number;
  duration: number;
  ended: boolean;
  /** Undefined if another router heard it. */
  heardMs?: number;
}

/** How many packets later than `press`; negative if earlier. */
function packetsAfter(press: Press, packet: Press): number {
  return ((packet.sequence - press.sequence) << 16) >> 16;
}

/** Whether a later packet starts over, and so cannot be more of the same press. */
function restarts(press: Press, packet: Press, marker: boolean): boolean {
  if (!packet.ended && (press.ended || packet.duration < press.duration)) return true;
  if (packet.duration > press.duration && !press.ended) return false;
  // It says nothing new, so it is a repeat unless it comes too late to be one.
  const soon = press.heardMs !== undefined && packet.heardMs! - press.heardMs <= REPEAT_SPAN_MS;
  if (soon || packet.ended !== press.ended) return false;
  return marker || packetsAfter(press, packet) > REPEAT_SPAN_PACKETS;
}

/** Whether the 16-bit duration ran out between two packets. Not every sender starts a segment then. */
function overflows(earlier: Press, later: Press): boolean {
  const wasNearlyFull = earlier.duration > SEGMENT_SAMPLES - OVERFLOW_SPAN_SAMPLES;
  return !earlier.ended && wasNearlyFull && later.duration < OVERFLOW_SPAN_SAMPLES;
}

function belongsTo(press: Press, packet: Press, marker: boolean): boolean {
  if (press.ssrc !== packet.ssrc || press.event !== packet.event) return false;
  const shift = Math.abs((packet.timestamp - press.timestamp) | 0);
  if (shift === SEGMENT_SAMPLES) return true;
  const later = packetsAfter(press, packet);
  const spansOverflow = later > 0 ? !marker && overflows(press, packet) : overflows(packet, press);
  if (spansOverflow && shift < SEGMENT_SAMPLES + OVERFLOW_SPAN_SAMPLES) return true;
  // Two presses cannot overlap in time.
  const overlaps =
    shift < Math.max(press.duration, packet.duration) ||
    shift <= Math.abs(packet.duration - press.duration);
  if (!overlaps) return false;
  if (later > 0) return !restarts(press, packet, marker);
  return later > -REORDER_LIMIT_PACKETS && (shift === 0 || packet.duration <= press.duration);
}

export class DtmfEventDetector {
  /** `presses` were seen already, oldest first. */
  constructor(readonly presses: Press[] = []) {}

  /** Returns the key for whichever packet of a press comes first, so that nobody waits for its end. */
  detect(rtp: RtpPacket, nowMs: number): string | undefined {
    const { buffer, start, marker } = rtp;
    const packet: Press = {
      ssrc: rtp.ssrc,
      event: buffer[start]!,
      timestamp: rtp.timestamp,
      sequence: rtp.sequence,
      duration: readUint16(buffer, start + 2),
      ended: (buffer[start + 1]! & END) !== 0,
      heardMs: nowMs,
    };
    const press = this.presses.find((each) => belongsTo(each, packet, marker));
    if (press) {
      // A repeat of the end may bear a later timestamp, but the press is no later for that.
      if (press.ended && packet.ended) packet.timestamp = press.timestamp;
      if (packetsAfter(press, packet) >= 0) Object.assign(press, packet);
      return undefined;
    }
    if (this.presses.push(packet) > REMEMBERED_PRESSES) this.presses.shift();
    return KEYS[packet.event];
  }
}
