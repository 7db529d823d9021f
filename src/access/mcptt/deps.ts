import type { Context } from '../../common/context.ts';
import type { Mesh } from '../../mesh/mesh.ts';
import type { Talk } from '../../talk/talk.ts';
import type { Codecs } from '../voice/codecs.ts';

/** What a gateway needs of the rest of the agent. */
export interface GatewayDeps {
  readonly context: Context;
  readonly mesh: Pick<Mesh, 'id' | 'isReachable' | 'onChange'>;
  readonly talk: Pick<Talk, 'admit' | 'online' | 'inReach' | 'groupStatuses' | 'directory'>;
  /** The phones' own, so that a talker is converted once for all listeners. */
  readonly codecs: Codecs;
  /** The same for every spelling of a user's name, and for their number. */
  ownerOf(name: string): string;
  /** Whether a private call may ask a phone to answer by itself. */
  mayAutoAnswer(): boolean;
}
