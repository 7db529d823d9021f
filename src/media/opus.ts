/** Opus in RTP (RFC 7587). */
import type { G711 } from './g711.ts';

export const OPUS = {
  name: 'opus',
  /** In our own offers. */
  payloadType: 96,
  /** Whatever the bandwidth of the audio. */
  ticksPerMs: 48,
  /** We encode narrowband, which gains little from more. */
  bitsPerSecond: 16000,
} as const;

export type AudioCodec = G711 | typeof OPUS;

export const OPUS_FRAME_MS = 20;
/** For Opus that is not decoded: at any usual bit rate, silence takes fewer bytes than this. */
export const QUIET_OPUS_BYTES = 10;
export const OPUS_PACKET_LIMIT_MS = 120;
/** The most that our encoder may make of one frame. */
export const OPUS_FRAME_LIMIT_BYTES = 200;

/** RFC 6716 section 3.1: a frame's length for each configuration, in half milliseconds. */
const SILK = [20, 40, 80, 120];
const HYBRID = [20, 40];
const CELT = [5, 10, 20, 40];
const FRAME_HALF_MS = [SILK, SILK, SILK, HYBRID, HYBRID, CELT, CELT, CELT, CELT].flat();

/** How long a packet lasts, rounded up; 0 if it is malformed. Hot. */
export function opusDurationMs(packet: Uint8Array, start: number, end: number): number {
  if (start >= end) return 0;
  const contents = packet[start]!;
  const code = contents & 3;
  let frames = code === 0 ? 1 : 2;
  if (code === 3) frames = start + 1 < end ? packet[start + 1]! & 0x3f : 0;
  const durationMs = (frames * FRAME_HALF_MS[contents >> 3]! + 1) >> 1;
  return durationMs <= OPUS_PACKET_LIMIT_MS ? durationMs : 0;
}
