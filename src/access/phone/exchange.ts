import type { Context } from '../../common/context.ts';
import type { SipStack } from '../../sip/stack.ts';
import type { Annex, MediaTap } from './annex.ts';
import type { CallTable } from './call-table.ts';
import type { Codecs } from './codecs.ts';
import type { Entrance } from './entrance.ts';
import type { Farewells } from './farewells.ts';
import type { Pinger } from './pinger.ts';
import type { PortPool } from './ports.ts';
import type { CallSettings } from './settings.ts';
import type { Triage } from './triage.ts';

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
