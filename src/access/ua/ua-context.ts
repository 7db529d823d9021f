import type { Context } from '../../common/context.ts';
import type { SipStack } from '../../sip/stack.ts';
import type { Pinger } from '../roaming/pinger.ts';
import type { CallSettings } from '../settings.ts';
import type { Codecs } from '../voice/codecs.ts';
import type { LoadShedder } from '../voice/load-shedder.ts';
import type { CallPolicy } from './call-policy.ts';
import type { DialogTable } from './dialog-table.ts';
import type { MediaTap, MethodHandler } from './method-handler.ts';
import type { PendingByes } from './pending-byes.ts';
import type { PortPool } from './ports.ts';

/** What the calls of one switchboard share. */
export interface UaContext {
  readonly context: Context;
  readonly policy: CallPolicy;
  readonly stack: SipStack;
  readonly ports: PortPool;
  readonly calls: DialogTable;
  readonly pendingByes: PendingByes;
  readonly pinger: Pinger;
  readonly codecs: Codecs;
  readonly loadShedder: LoadShedder;
  readonly handlers: MethodHandler[];
  mediaTap?: MediaTap;
  settings: CallSettings;
}
