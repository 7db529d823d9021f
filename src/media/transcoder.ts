import type { Host } from '../host/host.ts';
import type { AudioCodec } from './opus.ts';
import { RTP_HEADER_BYTES } from './rtp.ts';

/** A frame of someone's speech. `talker`, `turn` and `timestamp` tell it from any other. */
export interface TalkerFrame {
  readonly talker: number;
  readonly turn: number;
  readonly timestamp: number;
  /** The audio is `buffer[start, end)`. */
  readonly buffer: Uint8Array;
  readonly start: number;
  readonly end: number;
}

/**
 * Turns frames into packets of one codec, from the same or from the other law of G.711. A frame
 * reaches all its listeners in a row, so remembering the last one means that it is copied or
 * converted once, however many they are.
 */
export class Transcoder {
  private readonly packet: Uint8Array;
  private talker = 0;
  private turn = 0;
  private timestamp = 0;
  private samples = 0;

  constructor(
    private readonly host: Host,
    readonly codec: AudioCodec,
    payloadLimitBytes: number,
  ) {
    this.packet = new Uint8Array(RTP_HEADER_BYTES + payloadLimitBytes);
  }

  /** The frame's audio after room for an RTP header; valid until the next frame. Hot. */
  packetFor(frame: TalkerFrame, frameCodec: AudioCodec): Uint8Array {
    const { packet, host, codec } = this;
    const { talker, turn, timestamp, buffer, start, end } = frame;
    const sameTurn = talker === this.talker && turn === this.turn;
    if (sameTurn && timestamp === this.timestamp && end - start === this.samples) return packet;
    this.talker = talker;
    this.turn = turn;
    this.timestamp = timestamp;
    this.samples = end - start;
    if (frameCodec === codec || codec.name === 'opus') {
      host.copyBytes(buffer, start, end, packet, RTP_HEADER_BYTES);
    } else {
      host.mapBytes(codec.fromOtherLaw, buffer, start, end, packet, RTP_HEADER_BYTES);
    }
    return packet;
  }
}
