import { createRequire } from 'node:module';
import type { Opus, OpusDecoder, OpusEncoder } from '../audio.ts';
import { HostError } from '../host.ts';
import { checkRange } from './bounds.ts';

/** The part of the `node-opus` addon that we use. Its one class both encodes and decodes. */
type CodecClass = new (sampleRate: number, channels: number, application: number) => Codec;

interface Codec {
  setBitrate(bitsPerSecond: number): void;
  encode(samples: Buffer, limitBytes: number): Buffer;
  decode(packet: Buffer): Buffer;
}

const SAMPLE_RATE = 8000;
const FRAME_SAMPLES = 160;
const APPLICATION_VOIP = 2048;

function loadAddon(): CodecClass {
  try {
    // The package's index would also load an Ogg addon, which we have no use for.
    return createRequire(import.meta.url)('node-opus/lib/OpusEncoder.js') as CodecClass;
  } catch {
    throw new HostError('ENOSYS', 'the node-opus addon is not built; run `make addons`');
  }
}

function encoderOver(codec: Codec): OpusEncoder {
  return {
    encode(frame, target) {
      // The addon would crash on what libopus refuses.
      if (frame.length !== FRAME_SAMPLES || target.length === 0) {
        throw new RangeError('not a frame');
      }
      const samples = Buffer.from(frame.buffer, frame.byteOffset, frame.byteLength);
      const packet = codec.encode(samples, target.length);
      target.set(packet);
      return packet.length;
    },
  };
}

function decoderOver(codec: Codec): OpusDecoder {
  return {
    decode(source, start, end, target) {
      checkRange(source, start, end);
      if (start === end) return 0;
      try {
        const bytes = new Uint8Array(codec.decode(Buffer.from(source.subarray(start, end))));
        target.set(new Int16Array(bytes.buffer));
        return bytes.length / 2;
      } catch {
        return 0;
      }
    },
  };
}

export function opus(): Opus {
  const Addon = loadAddon();
  const newCodec = (): Codec => new Addon(SAMPLE_RATE, 1, APPLICATION_VOIP);
  return {
    encoder(bitsPerSecond) {
      const codec = newCodec();
      codec.setBitrate(bitsPerSecond);
      return encoderOver(codec);
    },
    decoder: () => decoderOver(newCodec()),
  };
}
