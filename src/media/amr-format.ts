/** AMR-WB as SDP describes it (RFC 4867 section 8). */

export const AMR_WB = {
  name: 'AMR-WB',
  /** In our own offers. */
  payloadType: 97,
  ticksPerMs: 16,
} as const;

/** From 6.6 to 23.85 kbit/s. */
export const ALL_MODES: readonly number[] = [0, 1, 2, 3, 4, 5, 6, 7, 8];

export interface AmrFormat {
  /** Otherwise it is bandwidth-efficient. */
  readonly octetAligned: boolean;
  /** Those that a sender may use, lowest first. Never empty. */
  readonly modes: readonly number[];
}

export interface UnsupportedFormat {
  /** What we cannot do, in a few words that quote nothing from the SDP. */
  readonly unsupported: string;
}

function readParameters(fmtp: string): Map<string, string> {
  const parameters = new Map<string, string>();
  for (const parameter of fmtp.toLowerCase().split(';')) {
    const [name = '', value = ''] = parameter.split('=');
    parameters.set(name.trim(), value.trim());
  }
  return parameters;
}

/** Undefined unless `list` names only modes. */
function readModes(list: string | undefined): readonly number[] | undefined {
  if (list === undefined) return ALL_MODES;
  const named = list.split(',').map((mode) => mode.trim());
  if (!named.every((mode) => /^[0-8]$/.test(mode))) return undefined;
  return ALL_MODES.filter((mode) => named.includes(String(mode)));
}

/**
 * `fmtp` is what follows the payload type, and `channels` comes from the rtpmap. The parameters
 * that restrict changes of mode need no reading, since AmrPacker keeps to the strictest of them.
 */
export function parseAmrFormat(fmtp: string, channels = 1): AmrFormat | UnsupportedFormat {
  const parameters = readParameters(fmtp);
  // Some devices name a flag without giving it a value.
  const isOn = (name: string): boolean => (parameters.get(name) ?? '0') !== '0';

  if (channels !== 1) return { unsupported: 'more than one channel' };
  // Its value is a size, and its presence alone changes the payload's header.
  if (parameters.has('interleaving')) return { unsupported: 'interleaving' };
  if (isOn('crc')) return { unsupported: 'crc' };
  if (isOn('robust-sorting')) return { unsupported: 'robust-sorting' };
  const modes = readModes(parameters.get('mode-set'));
  if (!modes) return { unsupported: 'a mode-set that is not a list of modes 0 to 8' };
  return { octetAligned: isOn('octet-align'), modes };
}
