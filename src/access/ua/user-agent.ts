/**
 * A SIP user agent: one set of SIP and media ports, the dialogs on them, and all that serves those.
 */
import type { Context } from '../../common/context.ts';
import type { Endpoint } from '../../host/host.ts';
import { SipStack } from '../../sip/stack.ts';
import type { TalkApi } from '../../talk/api.ts';
import type { Pinger } from '../roaming/pinger.ts';
import type { CallSettings } from '../settings.ts';
import type { Codecs } from '../voice/codecs.ts';
import { LoadShedder } from '../voice/load-shedder.ts';
import type { CallPolicy } from './call-policy.ts';
import type { Call } from './call.ts';
import { DialogTable } from './dialog-table.ts';
import type { Leg } from './leg.ts';
import type { PeerPolicy } from './peer-policy.ts';
import { PendingByes } from './pending-byes.ts';
import type { PortPool, Receivers } from './ports.ts';
import { RtpDemux } from './rtp-demux.ts';
import type { MethodHandler, UaContext } from './ua-context.ts';
import { Uas } from './uas.ts';

const FAULT_LOG_LIMIT = 10;

export interface UserAgentDeps {
  readonly context: Context;
  readonly talk: Pick<TalkApi, 'statusOf'>;
  readonly codecs: Codecs;
  readonly pinger: Pinger;
  readonly peers: PeerPolicy;
}

export class UserAgent<Pool extends PortPool> implements UaContext {
  readonly context: Context;
  readonly codecs: Codecs;
  readonly pinger: Pinger;
  readonly peers: PeerPolicy;
  readonly ports: Pool;
  readonly stack: SipStack;
  readonly loadShedder: LoadShedder;
  readonly calls = new DialogTable<Call>();
  readonly pendingByes = new PendingByes();
  readonly handlers: MethodHandler[] = [];
  readonly startedMs: number;
  callPolicy: CallPolicy | undefined;
  subscriptions = new DialogTable<Leg>();
  isClosed = false;

  private readonly uas: Uas;

  /** Throws whatever `openPorts` throws. */
  constructor(
    { context, talk, codecs, pinger, peers }: UserAgentDeps,
    public settings: CallSettings,
    openPorts: (receivers: Receivers) => Pool,
  ) {
    this.context = context;
    this.codecs = codecs;
    this.pinger = pinger;
    this.peers = peers;
    this.startedMs = context.host.nowMs();
    this.loadShedder = new LoadShedder(context, (group) => talk.statusOf(group));
    this.ports = openPorts(this.receivers());
    this.uas = new Uas(this);
    this.stack = new SipStack(context, this.uas);
  }

  /** This address has answered a ping. */
  onEcho(address: string): void {
    for (const leg of this.legsAt(address)) leg.reachability.onEcho();
    for (const handler of this.handlers) handler.onEcho?.(address);
  }

  /** With a reason each call gets one BYE. Without, it is left for a neighbour to carry on. */
  close(hangUpReason: string | undefined): void {
    this.isClosed = true;
    for (const call of this.calls.all()) {
      if (hangUpReason === undefined) call.dispose('moved');
      else call.hangUp(hangUpReason);
    }
    for (const handler of this.handlers) handler.close?.(hangUpReason !== undefined);
    this.uas.close();
    this.stack.close();
    this.loadShedder.stop();
    this.ports.close();
  }

  private receivers(): Receivers {
    const demux = new RtpDemux(this);
    return {
      onSip: (message, flow, fault) => {
        try {
          this.stack.receive(message, flow, fault);
        } catch (error) {
          this.onFault(error, flow.remote);
        }
      },
      onMedia: (packet, length, from) => {
        try {
          demux.receive(packet, length, from, 0);
        } catch (error) {
          this.onFault(error, from);
        }
      },
      carriesCall: (remote) =>
        this.legsAt(remote.address).some(({ state }) => state.source.key === remote.key) ||
        this.handlers.some((handler) => handler.usesConnection?.(remote)),
    };
  }

  private legsAt(address: string): Leg[] {
    return [...this.calls.at(address), ...this.subscriptions.at(address)];
  }

  /** A bug of ours that a packet ran into. The other calls go on. */
  private onFault(error: unknown, from: Endpoint): void {
    const { counters, log } = this.context;
    counters.add('phone_internal_error');
    if (counters.get('phone_internal_error') > FAULT_LOG_LIMIT) return;
    log.warn(`internal error on a packet from ${from.key}: ${String(error)}`);
  }
}
