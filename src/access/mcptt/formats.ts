/** The audio formats of MCPTT calls that this build can bridge. */
import type { Host } from '../../host/host.ts';
import type { Codec } from '../../mcptt/device-api.ts';
import { AMR_WB, parseAmrFormat, type AmrFormat } from '../../media/amr-format.ts';
import { PCMA, PCMU } from '../../media/g711.ts';
import { OPUS, type AudioCodec } from '../../media/opus.ts';
import type { Codecs } from '../voice/codecs.ts';
import type { CodecName } from './settings.ts';

export interface Format {
  /** As the mesh carries it. AMR-WB never enters the mesh, so that only a gateway needs it. */
  readonly plain: AudioCodec;
  readonly amr?: AmrFormat;
}

function offerOf({ name, payloadType, ticksPerMs }: AudioCodec | typeof AMR_WB, fmtp = ''): Codec {
  return { name, payloadType, clockRate: ticksPerMs * 1000, fmtp };
}

export const OFFERS: Readonly<Record<CodecName, Codec>> = {
  pcmu: offerOf(PCMU),
  pcma: offerOf(PCMA),
  opus: offerOf(OPUS),
  'amr-wb': offerOf(AMR_WB),
  'amr-wb-octet': offerOf(AMR_WB, 'octet-align=1'),
};

/** Undefined for a codec that this build lacks. */
export function formatOf(host: Host, codecs: Codecs, codec: Codec): Format | undefined {
  const is = ({ name, ticksPerMs }: AudioCodec | typeof AMR_WB): boolean =>
    codec.name.toLowerCase() === name.toLowerCase() && codec.clockRate === ticksPerMs * 1000;
  if (is(AMR_WB)) {
    const amr = parseAmrFormat(codec.fmtp, codec.channels);
    return host.amrWb && !('unsupported' in amr) ? { plain: PCMU, amr } : undefined;
  }
  const plain = codecs.formats.find(is);
  return plain && (codec.channels ?? 1) === 1 ? { plain } : undefined;
}
