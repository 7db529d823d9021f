/** The codecs that phones may use, and their numbers in the mesh. */
import type { Host } from '../../host/host.ts';
import { PCMA, PCMU, type G711 } from '../../media/g711.ts';
import { Transcoder } from '../../media/transcoder.ts';
import { Codec, VOICE_PAYLOAD_LIMIT_BYTES } from '../../mesh/voice-frame.ts';

/** In order of preference. Default phones all offer PCMU, and then need no transcoding. */
export const CODECS: readonly G711[] = [PCMU, PCMA];

export function toMeshCodec(codec: G711): number {
  return codec === PCMU ? Codec.pcmu : Codec.pcma;
}

/** Undefined for a codec of a newer release. */
export function fromMeshCodec(codec: number): G711 | undefined {
  if (codec === Codec.pcmu) return PCMU;
  return codec === Codec.pcma ? PCMA : undefined;
}

/** By codec name. All of a router's listeners share them. */
export function makeTranscoders(host: Host): ReadonlyMap<string, Transcoder> {
  return new Map(
    CODECS.map((codec) => [codec.name, new Transcoder(host, codec, VOICE_PAYLOAD_LIMIT_BYTES)]),
  );
}
