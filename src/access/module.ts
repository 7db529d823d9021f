/**
 * What the agent and an access module know of each other: docs/develop/adding-an-access-module.md.
 */
import type { Context } from '../common/context.ts';
import type { Finding } from '../common/finding.ts';
import type { MeshApi } from '../mesh/api.ts';
import type { TalkApi } from '../talk/api.ts';
import type { GatewayApi } from '../talk/gateway-api.ts';
import type { Authenticator } from './accounts/authenticator.ts';
import type { Takeover } from './roaming/takeover.ts';
import type { Ports } from './ua/ports.ts';
import type { UaContext } from './ua/ua-context.ts';
import type { Codecs } from './voice/codecs.ts';

/** What all modules share. */
export interface AccessContext {
  readonly context: Context;
  readonly mesh: MeshApi;
  readonly talk: TalkApi & GatewayApi;
  readonly authenticator: Authenticator;
  readonly codecs: Codecs;
  /** The SIP user agent at the service address. */
  readonly ua: UaContext & { readonly ports: Pick<Ports, 'find'> };
  readonly takeover: Takeover;
}

/**
 * Turns one outside protocol into participants. `Settings` names the parts of the agent's settings
 * that it reads, and `Status` the fields that it adds to the agent's status.
 *
 * Neither starting nor `reconfigure` may refuse, since the rest of the config is in force by then.
 * A module that cannot work says so in its findings.
 */
export interface AccessModule<Settings, Status = object> {
  reconfigure(settings: Settings): void;
  status?(): Status;
  findings?(): Finding[];
  /**
   * Ends what cannot go on at another router, before this one hands its groups over. `onStopped`
   * may run at once, and must within a second. Dialogs of the shared user agent end with that.
   */
  stop?(onStopped: () => void): void;
}

export type AccessModuleClass<Settings, Status> = new (
  access: AccessContext,
  settings: Settings,
) => AccessModule<Settings, Status>;
