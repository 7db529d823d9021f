/** The tones that tell a user what happened. docs/use/calls.md lists them. */
import { concatBytes } from '../common/bytes.ts';
import type { Host } from '../host/host.ts';
import { PCMU, SAMPLES_PER_MS, type G711 } from './g711.ts';
import { OpusPacker } from './opus-converters.ts';
import type { AudioCodec } from './opus.ts';
import { RTP_HEADER_BYTES } from './rtp.ts';

export const TONE_FRAME_MS = 20;
const TONE_FRAME_SAMPLES = TONE_FRAME_MS * SAMPLES_PER_MS;

export interface Note {
  /** 0 is a rest. A multiple of 50, so that a frame holds whole cycles and can be repeated. */
  readonly frequencyHz: number;
  /** A multiple of TONE_FRAME_MS. */
  readonly durationMs: number;
}

type FloorTone = 'granted' | 'queued' | 'refused' | 'warning' | 'lost';
type GroupTone = 'emergency' | 'imminent-peril' | 'normal' | 'alert' | 'alert-cleared';
export type ToneName = 'joined' | 'left' | FloorTone | GroupTone | 'place-ten' | 'place-one';

function note(frequencyHz: number, durationMs: number): Note {
  return { frequencyHz, durationMs };
}

/** No two tones share a frequency, so any one note names its tone. */
export const TONES: Readonly<Record<ToneName, readonly Note[]>> = {
  joined: [note(600, 100), note(900, 100)],
  left: [note(800, 100), note(500, 100)],
  granted: [note(1000, 80), note(0, 60), note(1000, 80)],
  queued: [note(700, 200)],
  refused: [note(400, 80), note(0, 40), note(400, 80), note(0, 40), note(400, 80)],
  warning: [note(1400, 60), note(0, 60), note(1400, 60), note(0, 60), note(1400, 60)],
  lost: [note(1200, 100), note(300, 240)],
  emergency: [note(1600, 120), note(1300, 120), note(1600, 120), note(1300, 120)],
  'imminent-peril': [note(850, 120), note(1100, 120), note(850, 120)],
  normal: [note(750, 100), note(650, 100), note(550, 100)],
  alert: [note(2000, 200), note(0, 60), note(2000, 200)],
  'alert-cleared': [note(1800, 100), note(450, 100)],
  'place-ten': [note(950, 400), note(0, 160)],
  'place-one': [note(1500, 80), note(0, 160)],
};

/** A long beep for each ten, then a short one for each unit. */
export function placeTones(place: number): ToneName[] {
  const tens = new Array<ToneName>((place / 10) | 0).fill('place-ten');
  return [...tens, ...new Array<ToneName>(place % 10).fill('place-one')];
}

/** A quarter of one 50 Hz cycle, peaking at -12 dBFS. Routers without an FPU have no cheap sine. */
const QUARTER_CYCLE = [
  0, 322, 643, 963, 1282, 1598, 1912, 2224, 2531, 2835, 3135, 3430, 3719, 4003, 4280, 4551, 4815,
  5072, 5320, 5561, 5793, 6016, 6229, 6433, 6627, 6811, 6985, 7147, 7299, 7440, 7568, 7686, 7791,
  7884, 7966, 8035, 8091, 8135, 8167, 8186, 8192,
];
const CYCLE_HZ = 50;
const HALF_CYCLE_SAMPLES = TONE_FRAME_SAMPLES / 2;

function sine(phase: number): number {
  if (phase >= HALF_CYCLE_SAMPLES) return 0 - sine(phase - HALF_CYCLE_SAMPLES);
  return QUARTER_CYCLE[Math.min(phase, HALF_CYCLE_SAMPLES - phase)]!;
}

const packets = { PCMU: new Map<number, Uint8Array>(), PCMA: new Map<number, Uint8Array>() };

/** One frame of a note, after room for an RTP header. Made once, and shared by every listener. */
export function notePacket(codec: G711, frequencyHz: number): Uint8Array {
  let packet = packets[codec.name].get(frequencyHz);
  if (packet) return packet;
  packet = new Uint8Array(RTP_HEADER_BYTES + TONE_FRAME_SAMPLES);
  const cycles = (frequencyHz / CYCLE_HZ) | 0;
  for (let index = 0; index < TONE_FRAME_SAMPLES; index++) {
    packet[RTP_HEADER_BYTES + index] = codec.encode(sine((index * cycles) % TONE_FRAME_SAMPLES));
  }
  packets[codec.name].set(frequencyHz, packet);
  return packet;
}

/** One frame of silence. */
export const REST: readonly Note[] = [note(0, TONE_FRAME_MS)];

/** By host, since a simulated one and a real one may share a process. */
const opusPackets = new WeakMap<Host, Map<readonly Note[], Uint8Array[]>>();

function encodeOpus(host: Host, notes: readonly Note[]): Uint8Array[] {
  const packer = new OpusPacker(host, host.opus());
  // The encoder runs some milliseconds behind, and a rest brings those out.
  return tonePackets(host, PCMU, notes === REST ? notes : [...notes, ...REST]).map((buffer) => {
    packer.pack({ timestamp: 0, buffer, start: RTP_HEADER_BYTES, end: buffer.length }, PCMU);
    const packet = packer.packets[0]!;
    return concatBytes([new Uint8Array(RTP_HEADER_BYTES), packet.buffer.subarray(0, packet.end)]);
  });
}

/**
 * Each frame of a tone, after room for an RTP header. An Opus frame leans on those before it, so
 * there the whole tone is encoded, once: `notes` must be a constant.
 */
export function tonePackets(host: Host, codec: AudioCodec, notes: readonly Note[]): Uint8Array[] {
  if (codec.name !== 'opus') {
    return notes.flatMap(({ frequencyHz, durationMs }) =>
      new Array<Uint8Array>(durationMs / TONE_FRAME_MS).fill(notePacket(codec, frequencyHz)),
    );
  }
  const known = opusPackets.get(host) ?? new Map<readonly Note[], Uint8Array[]>();
  opusPackets.set(host, known);
  if (!known.has(notes)) known.set(notes, encodeOpus(host, notes));
  return known.get(notes)!;
}
