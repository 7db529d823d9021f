/** Offer and answer (RFC 3264) for one audio stream with keys. */
import { parse, write, type MediaDescription, type SessionDescription } from 'sdp-transform';
import { isIpv6 } from '../host/endpoint.ts';
import type { Endpoint } from '../host/host.ts';
import type { Reply } from './message.ts';
import { MASTER_BYTES, offerCrypto, readCrypto, writeCrypto, type Crypto } from './sdes.ts';

export const SDP_TYPE = 'application/sdp';
const MEDIA_LINE_LIMIT = 16;

const PROFILE = 'RTP/AVP';
/** AVPF with no feedback messages agreed comes to the same as AVP. */
const PLAIN_PROFILE = /^RTP\/AVPF?$/i;
const SECURE_PROFILE = /^RTP\/SAVPF?$/i;
const EVENTS = 'telephone-event';
const CLOCK_RATE = 8000;
const PACKET_TIME_MS = 20;
const OFFERED_EVENT_TYPE = 101;
const FIRST_DYNAMIC_TYPE = 96;
/** Enough for clear speech. Left alone, some phones send music's bit rate (RFC 7587 section 6.1). */
const OPUS_PARAMETERS = 'maxplaybackrate=16000;maxaveragebitrate=24000';
/** Only these reach the library, which would try dozens of patterns on every other line. */
const LINES_READ =
  /^([vcm]=|a=(rtpmap:|rtcp:|crypto:|maxptime:|sendrecv|sendonly|recvonly|inactive))/;

export interface AudioFormat {
  readonly name: string;
  readonly payloadType: number;
  readonly ticksPerMs: number;
}

/** Each party sends under a master key of its own. */
export interface SrtpKeys {
  readonly suite: string;
  readonly theirs: Uint8Array;
  readonly ours: Uint8Array;
}

/** What the other party's description comes to. */
export interface AudioPlan {
  /** The name of one of our formats, and the other party's number for it. */
  readonly codec: string;
  readonly payloadType: number;
  /** The payload types under which its keys may come. */
  readonly eventTypes: readonly number[];
  /** Where it says that it is. Phones get this wrong. */
  readonly address: string;
  readonly rtpPort: number;
  readonly rtcpPort: number;
  /** What a NAT has made of those ports, once packets have shown it. */
  readonly seenRtpPort?: number;
  readonly seenRtcpPort?: number;
  /** The longest packet that it takes; 0 or absent for any. */
  readonly maxPacketMs?: number;
  readonly sends: boolean;
  readonly receives: boolean;
  readonly srtp?: SrtpKeys;
}

/** Our latest description. */
export interface LocalSession {
  readonly id: number;
  readonly version: number;
  /** Empty before the first. */
  readonly text: string;
}

export interface Negotiated {
  readonly plan: AudioPlan;
  readonly session: LocalSession;
}

interface EventFormat {
  readonly payload: number;
  readonly rate: number;
}

interface Choice {
  readonly line: MediaDescription;
  readonly plan: AudioPlan;
  readonly format: AudioFormat;
  /** The one of its kinds of event that we answer with, if it has any. */
  readonly events: readonly EventFormat[];
  readonly crypto: Crypto | undefined;
}

/** The zero address is how RFC 2543 put a call on hold. */
export function isHoldAddress(address: string): boolean {
  return /^[0.:]+$/.test(address);
}

/** A party that names the same place again is still behind the same NAT mappings. */
export function keepSeenPorts(old: AudioPlan, plan: AudioPlan): AudioPlan {
  const { address, rtpPort, rtcpPort, seenRtpPort, seenRtcpPort } = old;
  const isSame = plan.address === address && plan.rtpPort === rtpPort && plan.rtcpPort === rtcpPort;
  return isSame ? { seenRtpPort, seenRtcpPort, ...plan } : plan;
}

function readDescription(text: string): SessionDescription | Reply {
  const lines = text.split(/[\r\n]/).map((line) => line.trim().replace(/\s+/g, ' '));
  // The library cannot read a port count, as in `m=video 5004/2`.
  const wanted = lines
    .filter((line) => LINES_READ.test(line))
    .map((line) => line.replace(/^(m=\w+ \d+)\/\d+/, '$1'));
  const description = parse(wanted.join('\n'));
  const { version, media } = description;
  if (version !== 0 || media.some(({ type, protocol }) => !type || !protocol)) {
    return { status: 400, warning: 'Malformed SDP' };
  }
  if (media.length > MEDIA_LINE_LIMIT) return { status: 488, warning: 'Too many media lines' };
  return description;
}

function isPort(port: unknown): port is number {
  return Number.isInteger(port) && Number(port) > 0 && Number(port) <= 65535;
}

/** The line's payload types, in its order, each with its name in upper case where it has one. */
function formatsOf(line: MediaDescription): { type: number; name?: string; rate: number }[] {
  const types = String(line.payloads ?? '').split(' ');
  return types
    .filter((type) => /^\d{1,3}$/.test(type) && Number(type) < 128)
    .map((type) => {
      const map = line.rtp.find(({ payload }) => Number(payload) === Number(type));
      const name = map && String(map.codec).toUpperCase();
      return { type: Number(type), name, rate: Number(map?.rate) || CLOCK_RATE };
    });
}

function rateOf({ ticksPerMs }: AudioFormat): number {
  return 1000 * ticksPerMs;
}

function chooseOnLine(
  description: SessionDescription,
  line: MediaDescription,
  ours: readonly AudioFormat[],
): Choice | undefined {
  const theirs = formatsOf(line);
  const events = theirs.filter(({ name }) => name === EVENTS.toUpperCase());
  const address = String((line.connection ?? description.connection)?.ip ?? '');
  const direction = line.direction ?? description.direction ?? 'sendrecv';
  for (const format of ours) {
    // Linphone leaves out the rtpmap of a static type.
    const staticType = format.payloadType < FIRST_DYNAMIC_TYPE ? format.payloadType : undefined;
    const match = theirs.find(({ type, name, rate }) =>
      name === undefined
        ? type === staticType
        : name === format.name.toUpperCase() && rate === rateOf(format),
    );
    if (!match) continue;
    const event = events.find(({ rate }) => rate === match.rate) ?? events[0];
    const plan: AudioPlan = {
      codec: format.name,
      payloadType: match.type,
      eventTypes: [...new Set(events.map(({ type }) => type))],
      address,
      rtpPort: line.port,
      rtcpPort: isPort(line.rtcp?.port) ? line.rtcp.port : Math.min(line.port + 1, 65535),
      sends: direction === 'sendrecv' || direction === 'sendonly',
      receives: (direction === 'sendrecv' || direction === 'recvonly') && !isHoldAddress(address),
      maxPacketMs: Math.min(Math.floor(Number(line.maxptime)) || 0, 0xffff),
    };
    return {
      line,
      plan,
      format: { ...format, payloadType: match.type },
      events: event ? [{ payload: event.type, rate: event.rate }] : [],
      crypto: readCrypto(line),
    };
  }
  return undefined;
}

function whyUnusable({ protocol, crypto }: MediaDescription): string {
  if (crypto && SECURE_PROFILE.test(protocol)) {
    return 'No common SRTP suite: enable AES_CM_128_HMAC_SHA1_80, with no MKI or session parameters';
  }
  return /SAVP/i.test(protocol)
    ? 'DTLS is not served: set media encryption to SRTP (SDES) or none'
    : 'Only RTP over UDP is served';
}

function choose(description: SessionDescription, ours: readonly AudioFormat[]): Choice | Reply {
  const audio = description.media.filter(({ type, port }) => type === 'audio' && isPort(port));
  if (audio.length === 0) return { status: 488, warning: 'No audio stream' };
  const usable = audio.filter(
    (line) =>
      PLAIN_PROFILE.test(line.protocol) || (SECURE_PROFILE.test(line.protocol) && readCrypto(line)),
  );
  if (usable.length === 0) return { status: 488, warning: whyUnusable(audio[0]!) };
  for (const line of usable) {
    const choice = chooseOnLine(description, line, ours);
    if (choice) return choice;
  }
  const names = ours.map(({ name }) => name).join(' or ');
  return { status: 488, warning: `No common codec: enable ${names}` };
}

function audioLine(
  port: number,
  formats: readonly AudioFormat[],
  events: readonly EventFormat[],
  direction: MediaDescription['direction'],
): MediaDescription {
  const rtp = [
    ...formats.map((format) => ({
      payload: format.payloadType,
      codec: format.name,
      rate: rateOf(format),
      // RFC 7587 section 7: two channels are named, however many are sent.
      encoding: format.name === 'opus' ? 2 : undefined,
    })),
    ...events.map((event) => ({ ...event, codec: EVENTS })),
  ];
  const fmtp = rtp
    .filter(({ codec }) => codec === 'opus' || codec === EVENTS)
    .map(({ payload, codec }) => ({
      payload,
      config: codec === EVENTS ? '0-15' : OPUS_PARAMETERS,
    }));
  const payloads = rtp.map(({ payload }) => payload).join(' ');
  const ptime = PACKET_TIME_MS;
  return { type: 'audio', port, protocol: PROFILE, payloads, rtp, fmtp, ptime, direction };
}

/** Section 6: a declined stream keeps its place, with port 0 and at least one format. */
function declinedLine({ type, protocol, payloads }: MediaDescription): MediaDescription {
  const format = /^[\w*.-]{1,32}/.exec(String(payloads ?? ''))?.[0] ?? '0';
  return { type, port: 0, protocol, payloads: format, rtp: [], fmtp: [] };
}

/** Section 8: the version rises when, and only when, the description changes. */
function describe(last: LocalSession, address: string, media: MediaDescription[]): LocalSession {
  const ipVer = isIpv6(address) ? 6 : 4;
  const origin = { username: '-', sessionId: last.id, netType: 'IN', ipVer, address };
  const textOf = (sessionVersion: number): string =>
    write({
      version: 0,
      origin: { ...origin, sessionVersion },
      name: 'meshptt',
      connection: { version: ipVer, ip: address },
      timing: { start: 0, stop: 0 },
      media,
    });
  if (textOf(last.version) === last.text) return last;
  return { id: last.id, version: last.version + 1, text: textOf(last.version + 1) };
}

function answeringDirection({ sends, receives }: AudioPlan): MediaDescription['direction'] {
  if (sends) return receives ? 'sendrecv' : 'recvonly';
  return receives ? 'sendonly' : 'inactive';
}

/**
 * Takes the first of `formats` that is offered, under the offer's own payload numbers. Only a key
 * that is `inUse` may stay: one whose sender has gone would start its keystream again.
 */
export function answerOffer(
  offerText: string,
  formats: readonly AudioFormat[],
  local: Endpoint,
  last: LocalSession,
  randomBytes: (count: number) => Uint8Array,
  inUse?: SrtpKeys,
): Negotiated | Reply {
  const offer = readDescription(offerText);
  if ('status' in offer) return offer;
  const choice = choose(offer, formats);
  if ('status' in choice) return choice;
  const { format, events, crypto } = choice;
  let { plan } = choice;
  const audio = audioLine(local.port, [format], events, answeringDirection(plan));
  audio.protocol = choice.line.protocol;
  if (crypto) {
    // Our key stays for as long as the suite does: not every phone can take a new one in a call.
    const master = inUse?.suite === crypto.suite ? inUse.ours : randomBytes(MASTER_BYTES);
    audio.crypto = writeCrypto({ ...crypto, master });
    plan = { ...plan, srtp: { suite: crypto.suite, theirs: crypto.master, ours: master } };
  }
  const media = offer.media.map((line) => (line === choice.line ? audio : declinedLine(line)));
  return { plan, session: describe(last, local.address, media) };
}

function offerAgain(line: MediaDescription, master: Uint8Array | undefined): MediaDescription {
  if (line.port === 0) return line;
  const old = readCrypto(line);
  const crypto = old && master ? writeCrypto({ ...old, master }) : line.crypto;
  return { ...line, crypto, direction: 'sendrecv' };
}

/**
 * For our INVITE, or one that came without an offer. With `srtpMaster`, the first offer is of SRTP
 * alone. A later one keeps the streams and numbers that were agreed, and `srtpMaster` replaces any key.
 */
export function makeOffer(
  formats: readonly AudioFormat[],
  local: Endpoint,
  last: LocalSession,
  srtpMaster?: Uint8Array,
): LocalSession {
  const security = srtpMaster && { protocol: 'RTP/SAVP', crypto: offerCrypto(srtpMaster) };
  const rates = [...new Set([CLOCK_RATE, ...formats.map(rateOf)])];
  const events = rates.map((rate, index) => ({ payload: OFFERED_EVENT_TYPE + index, rate }));
  const media: MediaDescription[] =
    last.text === ''
      ? [{ ...audioLine(local.port, formats, events, 'sendrecv'), ...security }]
      : parse(last.text).media.map((line) => offerAgain(line, srtpMaster));
  return describe(last, local.address, media);
}

/** Undefined if the answer to our offer leaves no audio. */
export function readAnswer(
  answerText: string,
  formats: readonly AudioFormat[],
  offer: LocalSession,
): AudioPlan | undefined {
  const answer = readDescription(answerText);
  const choice = 'status' in answer ? answer : choose(answer, formats);
  const offered = choose(parse(offer.text), formats);
  if ('status' in choice || 'status' in offered) return undefined;
  // When an answer renumbers the events, some phones send under our number and some under theirs.
  const eventTypes = [...new Set([...offered.plan.eventTypes, ...choice.plan.eventTypes])];
  const [ours, theirs] = [offered.crypto, choice.crypto];
  if (ours && theirs?.suite === ours.suite) {
    const srtp = { suite: ours.suite, theirs: theirs.master, ours: ours.master };
    return { ...choice.plan, eventTypes, srtp };
  }
  const mustEncrypt = [offered, choice].some(({ line }) => SECURE_PROFILE.test(line.protocol));
  return mustEncrypt ? undefined : { ...choice.plan, eventTypes };
}
