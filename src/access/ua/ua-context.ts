import type { Context } from '../../common/context.ts';
import type { SipStack } from '../../sip/stack.ts';
import type { Annex, MediaTap } from './method-handler.ts';
import type { CallTable } from './dialog-table.ts';
import type { Codecs } from '../voice/codecs.ts';
import type { Entrance } from './call-policy.ts';
import type { Farewells } from './pending-byes.ts';
import type { Pinger } from '../roaming/pinger.ts';
import type { PortPool } from './ports.ts';
import type { CallSettings } from '../settings.ts';
import type { Triage } from '../voice/load-shedder.ts';

/** What the calls of one switchboard share. */
export interface Exchange {
  readonly context: Context;
  readonly entrance: Entrance;
  readonly stack: SipStack;
  readonly ports: PortPool;
  readonly calls: CallTable;
  readonly farewells: Farewells;
  readonly pinger: Pinger;
  readonly codecs: Codecs;
  readonly triage: Triage;
  readonly annexes: Annex[];
  mediaTap?: MediaTap;
  settings: CallSettings;
}
