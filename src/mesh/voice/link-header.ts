/**
 * What comes before the frames of a voice body on a link that is shared or lossy. Each field starts
 * with its protobuf tag:
 *
 *   0              5               10
 *   | voice_number | voice_sent_ms | voice ...
 */
import { writeFixed } from '../wire.ts';

export const HEADER_TAG = 0x55;
export const SENT_TAG = 0x5d;
export const NUMBER_AT = 1;
export const SENT_AT = 6;
export const HEADER_BYTES = 10;

export function writeHeader(body: Uint8Array, number: number, nowMs: number): void {
  body[NUMBER_AT - 1] = HEADER_TAG;
  writeFixed(body, NUMBER_AT, number);
  body[SENT_AT - 1] = SENT_TAG;
  writeFixed(body, SENT_AT, nowMs | 0);
}
