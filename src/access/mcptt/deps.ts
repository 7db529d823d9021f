import type { TalkApi } from '../../talk/api.ts';
import type { GatewayApi } from '../../talk/gateway-api.ts';
import type { AccessContext } from '../module.ts';

/** What a gateway needs of the rest of the agent. */
export interface GatewayDeps extends Pick<AccessContext, 'context' | 'mesh' | 'codecs'> {
  readonly talk: Pick<TalkApi, 'admit' | 'online'> & GatewayApi;
  /** The same for every spelling of a user's name, and for their number. */
  ownerOf(name: string): string;
  /** Whether a private call may ask a phone to answer by itself. */
  mayAutoAnswer(): boolean;
}
