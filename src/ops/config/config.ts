/** From `--config` and `--set` to what the agent runs with. */
import { clipUtf8 } from '../../common/bytes.ts';
import { HostError, type Host } from '../../host/host.ts';
import type { System } from '../../host/system.ts';
import { NODE_NAME_LIMIT_BYTES } from '../../mesh/settings.ts';
import { QUEUE_LIMIT, type TalkSettings } from '../../talk/settings.ts';
import { optionValue, type Invocation } from '../command.ts';
import type { Settings } from '../settings.ts';
import { harmless } from '../text.ts';
import { hashRoster, toAccountSettings, toTrunkSettings } from './access.ts';
import { findConflicts } from './conflicts.ts';
import { decodeFile } from './encoding.ts';
import { mcpttAdvice, toMcpttSettings } from './mcptt.ts';
import { deriveNodeId, toNodeId } from './node-id.ts';
import { ConfigError } from './problem.ts';
import { DEFAULT_MESH_PORT, type Options } from './schema.ts';
import { applyOverrides, checkSections, type Sections } from './sections.ts';
import { parseUci, type UciSection } from './uci.ts';

export const DEFAULT_CONFIG_FILE = '/etc/config/meshptt';
export const CONFIG_LIMIT_BYTES = 512 * 1024;
export const NO_WAY_TO_MESH = 'no way to find other routers; add list mesh_interface or list peer';

export interface Config {
  /** Undefined when the default file is absent. */
  readonly file: string | undefined;
  readonly settings: Settings;
  readonly controlSocket: string;
  readonly stationInterfaces: readonly string[];
  readonly mdns: boolean;
  readonly groupLabels: ReadonlyMap<number, string>;
  /** Warnings that only the loader can give. */
  readonly notes: readonly string[];
  /** Warnings for `check`, about what a running agent would show by itself. */
  readonly advice: readonly string[];
}

const READ_REMEDIES: Readonly<Record<string, string>> = {
  ENOENT: 'no such file; check the path',
  EACCES: 'no permission to read it; run as a user who may',
  EISDIR: 'it is a directory; name the file',
  EFBIG: `it is larger than ${CONFIG_LIMIT_BYTES} bytes; is it the right file?`,
};

interface ParsedFile {
  readonly sections: UciSection[];
  readonly notes: string[];
}

/** Undefined if the file is absent and not `required`. */
function parseFile(system: System, file: string, required: boolean): ParsedFile | undefined {
  let bytes: Uint8Array;
  try {
    bytes = system.readFile(file, CONFIG_LIMIT_BYTES);
  } catch (error) {
    if (!(error instanceof HostError)) throw error;
    if (error.code === 'ENOENT' && !required) return undefined;
    throw new ConfigError([`${file}: ${READ_REMEDIES[error.code] ?? error.message}`]);
  }
  const { text, foreignForm } = decodeFile(file, bytes);
  const note = `${file} was saved ${foreignForm}, which uci and LuCI cannot read; use plain UTF-8`;
  return { sections: parseUci(file, text), notes: foreignForm ? [note] : [] };
}

/** Reads the config, and reads it again for each reload. */
export class ConfigLoader {
  private readonly file: string;
  private readonly fileNamed: boolean;
  /** Once we have run from a file, finding it gone or empty is a mishap, not a wish for defaults. */
  private hadSections = false;
  private derivedNodeId: number | undefined;
  /** That of the user who started us, whoever we have become since. */
  private readonly defaultSocket: string;

  constructor(private readonly invocation: Invocation) {
    const named = optionValue(invocation, 'config');
    this.file = named ?? DEFAULT_CONFIG_FILE;
    this.fileNamed = named !== undefined;
    this.defaultSocket = defaultControlSocket(invocation.system);
  }

  /** Throws a ConfigError, or a UsageError for a malformed `--set`. */
  load(): Config {
    const { system, options } = this.invocation;
    const parsed = parseFile(system, this.file, this.fileNamed || this.hadSections);
    const { sections: uci = [], notes = [] } = parsed ?? {};
    const hasSections = uci.length > 0;
    if (this.hadSections && !hasSections) {
      throw new ConfigError([`${this.file}: it is empty now; restore it, or restart for defaults`]);
    }
    if (parsed && !hasSections) notes.push(`${this.file} is empty, so the defaults apply`);
    applyOverrides(uci, options.get('set') ?? []);
    const sections = checkSections(uci);
    const conflicts = findConflicts(sections);
    if (conflicts.length > 0) throw new ConfigError(conflicts);
    this.hadSections = hasSections;

    const agent = sections.agent[0]!.options;
    const hasPasswords = sections.user.some(({ options }) => options.password);
    if (agent.require_auth && !hasPasswords) {
      notes.push('require_auth is on but no user has a password, so no phone can get in');
    }
    if (agent.emergency_keys === 'users' && !hasPasswords) {
      notes.push("emergency_keys is 'users' but no user has a password, so nobody can use them");
    }
    const nodeId = agent.node_id ?? (this.derivedNodeId ??= this.deriveNodeId(agent, notes));
    const name = agent.name ?? clipUtf8(system.hostName(), NODE_NAME_LIMIT_BYTES);
    const labels = sections.group.flatMap(({ options: { number, label } }) =>
      label === undefined ? [] : [[number, label] as const],
    );
    return {
      file: parsed && this.file,
      settings: toSettings(this.invocation.host, sections, nodeId, name),
      controlSocket: agent.control_socket ?? this.defaultSocket,
      stationInterfaces: agent.station_interface,
      mdns: agent.mdns,
      groupLabels: new Map(labels),
      notes,
      advice: [...advise(agent), ...mcpttAdvice(this.invocation.host, sections)],
    };
  }

  private deriveNodeId(agent: Options<'agent'>, notes: string[]): number {
    const { host, system } = this.invocation;
    const port = agent.mesh_port === DEFAULT_MESH_PORT ? '' : `:${agent.mesh_port}`;
    const instance = (agent.mesh_address ?? '') + port;
    const derived = deriveNodeId(host, system, agent.mesh_interface, instance);
    if (derived !== undefined) return derived;
    notes.push('no hardware address or machine id, so the node id is random; set option node_id');
    return toNodeId(host.randomBytes(4));
  }
}

function toSettings(host: Host, sections: Sections, nodeId: number, name: string): Settings {
  const agent = sections.agent[0]!.options;
  const keys = [agent.key, agent.second_key].filter((key) => key !== undefined);
  return {
    mesh: {
      nodeId,
      name,
      keys,
      encrypt: agent.encrypt,
      port: agent.mesh_port,
      address: agent.mesh_address,
      interfaces: agent.mesh_interface,
      peers: agent.peer.map(({ address, port }) => ({ address, port: port ?? agent.mesh_port })),
      rosterHash: hashRoster(host, sections, agent.key),
      forwarding: {
        aggregationWaitMs: agent.aggregation_wait,
        repair: agent.repair,
        dscp: agent.mesh_dscp,
      },
    },
    talk: toTalkSettings(sections),
    phone: {
      serviceAddress: agent.service_address,
      sipPort: agent.sip_port,
      rtpPort: agent.rtp_port,
      floorKey: agent.floor_key,
      emergencyKeys: agent.emergency_keys,
      privateFloor: agent.private_floor,
      privateAnswer: agent.private_answer,
      meshCodec: agent.mesh_codec,
      accounts: toAccountSettings(sections, keys),
    },
    trunk: toTrunkSettings(sections),
    mcptt: toMcpttSettings(sections),
  };
}

function toTalkSettings(sections: Sections): TalkSettings {
  const agent = sections.agent[0]!.options;
  const groupRules = sections.group.map(({ options: group }) => {
    const maxTalkMs = (group.max_talk ?? agent.max_talk) * 1000;
    return [group.number, { maxTalkMs, queueLimit: group.queue }] as const;
  });
  return {
    defaultRules: { maxTalkMs: agent.max_talk * 1000, queueLimit: QUEUE_LIMIT },
    groupRules: new Map(groupRules),
    silenceReleaseMs: agent.silence_release * 1000,
  };
}

function advise(agent: Options<'agent'>): string[] {
  if (!agent.key) {
    return ["no key, so no mesh links; set option key to what 'meshptt keygen' prints"];
  }
  if (agent.mesh_interface.length + agent.peer.length > 0) return [];
  return [NO_WAY_TO_MESH];
}

function defaultControlSocket(system: System): string {
  const userId = system.userId();
  if (userId === 0) return '/var/run/meshptt.sock';
  const runtimeDirectory = system.environment('XDG_RUNTIME_DIR');
  if (runtimeDirectory) return `${runtimeDirectory}/meshptt.sock`;
  const temporary = (system.environment('TMPDIR') || '/tmp').replace(/\/$/, '');
  return `${temporary}/meshptt-${userId}.sock`;
}

/**
 * Where the agent listens. Mistakes elsewhere in the file do not count: the agent goes on with
 * its old config when the new one is bad, and that is when `status` is needed most.
 */
export function findControlSocket(invocation: Invocation): string {
  const { system, options } = invocation;
  const overrides = options.get('set') ?? [];
  const pathIn = (sections: UciSection[]): string | undefined =>
    applyOverrides(sections, overrides).options.get('control_socket')?.values[0]?.text.trim();

  const overridden: UciSection[] = [];
  const given = pathIn(overridden);
  checkSections(overridden);
  if (given !== undefined) return given;

  const named = optionValue(invocation, 'config');
  try {
    const parsed = parseFile(system, named ?? DEFAULT_CONFIG_FILE, named !== undefined);
    return pathIn(parsed?.sections ?? []) ?? defaultControlSocket(system);
  } catch (error) {
    // A file that was named may well stand for another agent than the default one.
    if (!(error instanceof ConfigError) || named !== undefined) throw error;
    system.printError(`meshptt: warning: ${harmless(error.message)}\n`);
    return defaultControlSocket(system);
  }
}
