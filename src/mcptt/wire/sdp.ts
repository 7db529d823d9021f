/** A call's SDP: one audio stream and its floor control, at one IPv4 address. */
import type { Codec } from '../device-api.ts';

/** Below this are other services, at which a stranger's SDP must not aim us. */
const FIRST_MEDIA_PORT = 1024;
const CODEC_LIMIT = 16;
const STATIC_NAMES = new Map([
  [0, 'PCMU'],
  [8, 'PCMA'],
]);

export interface Description {
  readonly address: string;
  readonly audioPort: number;
  /** 0 without floor control. */
  readonly floorPort: number;
  /** At least one, the preferred first. */
  readonly codecs: readonly Codec[];
  readonly queueing: boolean;
}

export function writeDescription(description: Description, ownAddress: string, id: number): string {
  const { address, audioPort, floorPort, codecs, queueing } = description;
  // RFC 4566 section 5.7: a multicast address carries its TTL.
  const ttl = parseInt(address) >> 4 === 0xe ? '/255' : '';
  const lines = [
    'v=0',
    `o=- ${id} 1 IN IP4 ${ownAddress}`,
    's=-',
    `c=IN IP4 ${address}${ttl}`,
    't=0 0',
    `m=audio ${audioPort} RTP/AVP ${codecs.map(({ payloadType }) => payloadType).join(' ')}`,
    'i=speech',
  ];
  for (const { name, clockRate, payloadType, fmtp } of codecs) {
    // RFC 7587 section 7: two channels are named, however many are sent.
    const channels = name.toLowerCase() === 'opus' ? '/2' : '';
    lines.push(`a=rtpmap:${payloadType} ${name}/${clockRate}${channels}`);
    if (fmtp) lines.push(`a=fmtp:${payloadType} ${fmtp}`);
  }
  if (floorPort !== 0) {
    lines.push(`m=application ${floorPort} udp MCPTT`);
    lines.push(queueing ? 'a=fmtp:MCPTT mc_queueing' : 'a=fmtp:MCPTT');
  }
  return lines.map((line) => `${line}\r\n`).join('');
}

function readCodec(audio: string, payloadType: number): Codec {
  const encoding = '([\\w.+-]{1,32})/(\\d{1,6})\\b(?:/(\\d{1,2}))?';
  const map = new RegExp(`^a=rtpmap:${payloadType} +${encoding}`, 'm').exec(audio);
  const fmtp = new RegExp(`^a=fmtp:${payloadType} +([ -~]{0,255})`, 'm').exec(audio);
  return {
    name: map?.[1] ?? STATIC_NAMES.get(payloadType) ?? `payload type ${payloadType}`,
    clockRate: Number(map?.[2] ?? 8000),
    payloadType,
    fmtp: fmtp?.[1]?.trim() ?? '',
    // Opus always names two, which says nothing.
    ...(map?.[3] && map[1]!.toLowerCase() !== 'opus' && { channels: Number(map[3]) }),
  };
}

function isMediaPort(port: number): boolean {
  return port >= FIRST_MEDIA_PORT && port <= 0xffff;
}

/** Undefined unless it has plain RTP audio on ports that we may use. */
export function readDescription(sdp: string): Description | undefined {
  const [session = '', ...streams] = sdp.split(/[\r\n](?=m=)/);
  const audio = streams.find((stream) => stream.startsWith('m=audio ')) ?? '';
  const floor = streams.find((stream) => /^m=application +\d+ +udp +MCPTT\b/i.test(stream)) ?? '';
  const audioLine = /^m=audio +(\d+) +RTP\/AVPF? +(\d[\d ]*)/.exec(audio);
  const connection = /^c=IN IP4 (\d{1,3}(?:\.\d{1,3}){3})\b/m;
  const address = (connection.exec(audio) ?? connection.exec(session))?.[1];
  if (!audioLine || address === undefined) return undefined;

  const audioPort = Number(audioLine[1]);
  const floorPort = Number(/\d+/.exec(floor)?.[0] ?? 0);
  const payloadTypes = audioLine[2]!.trim().split(/ +/).slice(0, CODEC_LIMIT).map(Number);
  const isUsable =
    isMediaPort(audioPort) &&
    (floorPort === 0 || isMediaPort(floorPort)) &&
    floorPort !== audioPort &&
    payloadTypes.every((type) => type < 128);
  if (!isUsable) return undefined;
  const codecs = payloadTypes.map((type) => readCodec(audio, type));
  return { address, audioPort, floorPort, codecs, queueing: /\bmc_queueing\b/.test(floor) };
}
