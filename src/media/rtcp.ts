/**
 * RTCP (RFC 3550 section 6), which serves here as a sign of life in both directions.
 *
 *   0  V(2) P count(5)    1  packet type    2..3  length in words, less one    4..7  SSRC
 */
import { concatBytes, encodeUtf8 } from '../common/bytes.ts';
import { readUint16, VERSION_2, VERSION_MASK, writeInt32, type RtpSender } from './rtp.ts';

/** Linphone and baresip hang up after 30 s with neither RTP nor RTCP. */
export const RTCP_INTERVAL_MS = 5000;

const SENDER_REPORT = 200;
const RECEIVER_REPORT = 201;
const SOURCE_DESCRIPTION = 202;
const CNAME = 1;
const SRTCP_TRAILER_BYTES = 14;
/** 2^32 / 1000: a millisecond as an NTP fraction. */
const NTP_FRACTION_PER_MS = 4294967;

/** Any type may come first: baresip opens with a lone APP packet (RFC 5506). */
export function isValidRtcp(packet: Uint8Array, length: number): boolean {
  let at = 0;
  while (at + 4 <= length && (packet[at]! & VERSION_MASK) === VERSION_2) {
    at += 4 + 4 * readUint16(packet, at + 2);
  }
  return at > 0 && at === length;
}

/** SRTCP leaves only its first header readable, and ends in an index and a tag. */
export function mayBeSrtcp(packet: Uint8Array, length: number): boolean {
  return 4 + 4 * readUint16(packet, 2) + SRTCP_TRAILER_BYTES <= length;
}

function part(type: number, count: number, ssrc: number, words: number): Uint8Array {
  const bytes = new Uint8Array(4 * words);
  bytes.set([VERSION_2 | count, type, 0, words - 1]);
  writeInt32(bytes, 4, ssrc);
  return bytes;
}

function description(ssrc: number, cname: string): Uint8Array {
  const text = encodeUtf8(cname);
  // At least one zero byte ends the list of items.
  const bytes = part(SOURCE_DESCRIPTION, 1, ssrc, 3 + ((text.length + 2) >> 2));
  bytes.set([CNAME, text.length], 8);
  bytes.set(text, 10);
  return bytes;
}

/** For an interval in which we sent no RTP. */
export function writeReceiverReport(ssrc: number, cname: string): Uint8Array {
  return concatBytes([part(RECEIVER_REPORT, 0, ssrc, 2), description(ssrc, cname)]);
}

/** Uptime stands in for the wall clock, as section 6.4.1 allows. */
export function writeSenderReport(
  sender: RtpSender,
  cname: string,
  nowMs: number,
  timestamp: number,
): Uint8Array {
  const report = part(SENDER_REPORT, 0, sender.ssrc, 7);
  const fractionMs = nowMs % 1000;
  writeInt32(report, 8, (nowMs - fractionMs) / 1000);
  writeInt32(report, 12, Math.imul(fractionMs, NTP_FRACTION_PER_MS));
  writeInt32(report, 16, timestamp);
  writeInt32(report, 20, sender.packetCount);
  writeInt32(report, 24, sender.octetCount);
  return concatBytes([report, description(sender.ssrc, cname)]);
}
