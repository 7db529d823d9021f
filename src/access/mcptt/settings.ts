/** Sections in one config. Each needs a handful of sockets and one participant. */
export const GATEWAY_LIMIT = 8;
/** A gateway's own calls use this many ports, from `mediaPort` up. */
export const MEDIA_PORTS = 40;

/** What the calls that we start may use. The two packings of AMR-WB are those of RFC 4867. */
export const CODEC_NAMES = ['pcmu', 'pcma', 'opus', 'amr-wb', 'amr-wb-octet'] as const;
export type CodecName = (typeof CODEC_NAMES)[number];

/** One `mcptt` section. */
export interface McpttSettings {
  /** The mesh group. */
  readonly group: number;
  readonly groupUri: string;
  readonly userUri: string;
  readonly interfaceName: string;
  /** The group's IPv4 multicast address. */
  readonly address: string;
  readonly mediaPort: number;
  readonly codec: CodecName;
  /** How many devices may wait for a talker in the mesh. */
  readonly queueLimit: number;
  /** The most that a device's floor priority counts for. */
  readonly maxPriority: number;
  /** Whether devices may raise a status or an alert in the mesh, or broadcast to it. */
  readonly emergencies: boolean;
  /** Whether to write optional elements' identifiers as 0x50 and 0x51, not 0x80 and 0x81. */
  readonly decimalIeis: boolean;
}
