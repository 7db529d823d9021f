/** Every section and option of the config. Sites depend on these names: add, never rename. */
import { USER_LIMIT } from '../../access/accounts/settings.ts';
import { CODEC_NAMES, GATEWAY_LIMIT, MEDIA_PORTS } from '../../access/mcptt/settings.ts';
import {
  AGGREGATION_WAIT_LIMIT_MS,
  DEFAULT_FORWARDING,
  INTERFACE_LIMIT,
  NODE_NAME_LIMIT_BYTES,
  PEER_LIMIT,
} from '../../mesh/settings.ts';
import { DIGEST_ALGORITHMS } from '../../sip/digest.ts';
import { HIGHEST_GROUP, QUEUE_LIMIT } from '../../talk/settings.ts';
import * as sip from './sip-values.ts';
import * as values from './values.ts';
import type { ValueType } from './values.ts';

export interface OptionRule<Value = unknown> {
  readonly type: ValueType<Value>;
  readonly default?: Value;
  readonly required?: true;
  /** Its default lets more people in, so a blank must not pass for that. */
  readonly guards?: true;
  /** Makes it a list, of at most this many values. */
  readonly listLimit?: number;
}

export interface SectionRule {
  /** How many such sections a config may have. */
  readonly limit: number;
  readonly options: Readonly<Record<string, OptionRule>>;
}

export const DEFAULT_MESH_PORT = 6698;

export const SCHEMA = {
  agent: {
    limit: 1,
    options: {
      name: { type: values.plainText(NODE_NAME_LIMIT_BYTES) },
      node_id: { type: values.wholeNumber(1, 0xffffffff) },
      key: { type: values.siteKey },
      second_key: { type: values.siteKey },
      encrypt: { type: values.flag, default: true },
      mesh_interface: { type: values.interfaceName, listLimit: INTERFACE_LIMIT },
      station_interface: { type: values.interfaceName, listLimit: INTERFACE_LIMIT },
      peer: { type: values.peer, listLimit: PEER_LIMIT },
      mesh_address: { type: values.ownAddress },
      mesh_port: { type: values.port(), default: DEFAULT_MESH_PORT },
      mesh_codec: { type: values.oneOf('none', 'opus'), default: 'none' },
      aggregation_wait: {
        type: values.wholeNumber(0, AGGREGATION_WAIT_LIMIT_MS, 'a whole number of milliseconds'),
        default: DEFAULT_FORWARDING.aggregationWaitMs,
      },
      repair: { type: values.flag, default: DEFAULT_FORWARDING.repair },
      mesh_dscp: { type: values.wholeNumber(0, 63), default: DEFAULT_FORWARDING.dscp },
      service_address: { type: values.ownAddress, default: '127.0.0.1' },
      mdns: { type: values.flag, default: true },
      sip_port: { type: values.port(), default: 5060 },
      rtp_port: { type: values.port(65534), default: 16384 },
      require_auth: { type: values.flag, default: false, guards: true },
      digest: { type: sip.digest, default: DIGEST_ALGORITHMS, guards: true },
      max_talk: { type: values.seconds(1), default: 60 },
      silence_release: { type: values.seconds(0), default: 10 },
      floor_key: { type: values.floorKey, default: '5' },
      emergency_keys: { type: values.oneOf('all', 'users'), default: 'all', guards: true },
      private_floor: { type: values.flag, default: true },
      private_answer: { type: values.oneOf('manual', 'auto'), default: 'manual' },
      control_socket: { type: values.socketPath },
    },
  },
  group: {
    limit: 1024,
    options: {
      number: { type: values.wholeNumber(1, HIGHEST_GROUP), required: true },
      label: { type: values.plainText(64) },
      max_talk: { type: values.seconds(1) },
      queue: { type: values.wholeNumber(0, QUEUE_LIMIT), default: QUEUE_LIMIT },
    },
  },
  user: {
    limit: USER_LIMIT,
    options: {
      name: { type: sip.userName, required: true },
      number: { type: sip.userNumber },
      password: { type: sip.password, guards: true },
      priority: { type: values.wholeNumber(0, 255), default: 0 },
    },
  },
  trunk: {
    limit: 1,
    options: {
      registrar: { type: sip.server, required: true },
      proxy: { type: sip.server },
      user: { type: sip.trunkUser, required: true },
      auth_user: { type: values.plainText(128) },
      password: { type: sip.password, required: true, guards: true },
      pin: { type: sip.pin, required: true },
      provider_address: { type: sip.network, listLimit: 64 },
      address: { type: values.ownAddress },
      sip_port: { type: values.port() },
      rtp_port: { type: values.port(65534) },
      expires: { type: values.seconds(30), default: 120 },
      max_calls: { type: values.wholeNumber(1, 128), default: 16 },
    },
  },
  mcptt: {
    limit: GATEWAY_LIMIT,
    options: {
      group: { type: values.wholeNumber(1, HIGHEST_GROUP), required: true },
      group_uri: { type: sip.identity('sip:fire@example.org'), required: true },
      user_uri: { type: sip.identity('sip:gateway@example.org'), required: true },
      interface: { type: values.interfaceName, required: true },
      address: { type: values.multicastAddress, required: true },
      codec: { type: values.oneOf(...CODEC_NAMES), default: 'pcmu' },
      max_priority: { type: values.wholeNumber(0, 255), default: 0 },
      emergencies: { type: values.oneOf('allow', 'ignore'), guards: true },
      media_port: { type: values.wholeNumber(1024, 65536 - MEDIA_PORTS, 'a port') },
      iei: { type: values.oneOf('hex', 'decimal'), default: 'hex' },
    },
  },
} as const satisfies Record<string, SectionRule>;

export type SectionType = keyof typeof SCHEMA;

type ValueOf<Rule> = Rule extends { type: ValueType<infer Value> }
  ? Rule extends { listLimit: number }
    ? readonly Value[]
    : Rule extends { default: unknown } | { required: true }
      ? Value
      : Value | undefined
  : never;

type RulesOf<Type extends SectionType> = (typeof SCHEMA)[Type]['options'];

/** The checked values of a section, by option name. */
export type Options<Type extends SectionType> = {
  readonly [Name in keyof RulesOf<Type>]: ValueOf<RulesOf<Type>[Name]>;
};
