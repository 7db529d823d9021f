/** The calls on one set of SIP and media ports, and all that serves them. */
import type { Context } from '../../common/context.ts';
import type { Endpoint } from '../../host/host.ts';
import { SipStack } from '../../sip/stack.ts';
import type { Flow } from '../../sip/transport.ts';
import type { Pinger } from '../roaming/pinger.ts';
import type { CallSettings } from '../settings.ts';
import { Codecs } from '../voice/codecs.ts';
import { LoadShedder } from '../voice/load-shedder.ts';
import type { CallPolicy } from './call-policy.ts';
import { DialogTable } from './dialog-table.ts';
import { PendingByes } from './pending-byes.ts';
import type { PortPool, Receivers } from './ports.ts';
import { RtpDemux } from './rtp-demux.ts';
import type { UaContext } from './ua-context.ts';
import { Uas } from './uas.ts';

const FAULT_LOG_LIMIT = 10;

export class UserAgent<Pool extends PortPool> {
  readonly ports: Pool;
  readonly ua: UaContext;
  private readonly sip: Uas;

  /** Throws whatever `openPorts` throws. */
  constructor(
    private readonly context: Context,
    settings: CallSettings,
    policy: CallPolicy,
    pinger: Pinger,
    openPorts: (receivers: Receivers) => Pool,
  ) {
    const calls = new DialogTable();
    this.ports = openPorts({
      onSip: (message, flow, fault) => {
        try {
          stack.receive(message, flow, fault);
        } catch (error) {
          this.onFault(error, flow.remote);
        }
      },
      onMedia: (packet, length, from) => {
        try {
          media.receive(packet, length, from, 0);
        } catch (error) {
          this.onFault(error, from);
        }
      },
      carriesCall: (remote) =>
        calls.at(remote.address).some((it) => it.state.source.key === remote.key) ||
        this.ua.handlers.some((handler) => handler.usesConnection?.(remote)),
    });
    const stack: SipStack = new SipStack(context, {
      isTooFrequent: (request, flow: Flow) => this.sip.isTooFrequent(request, flow),
      onRequest: (incoming) => this.sip.onRequest(incoming),
      onAck: (ack, flow) => this.sip.onAck(ack, flow),
      onStrayResponse: (response, flow) => this.sip.onStrayResponse(response, flow),
    });
    this.ua = {
      context,
      policy,
      stack,
      ports: this.ports,
      calls,
      pendingByes: new PendingByes(),
      pinger,
      codecs: new Codecs(context, settings.meshCodec === 'opus'),
      loadShedder: new LoadShedder(context, (group) => policy.statusOf(group)),
      handlers: [],
      settings,
    };
    const media = new RtpDemux(this.ua);
    this.sip = new Uas(this.ua);
  }

  reconfigure(settings: CallSettings): void {
    this.ua.settings = settings;
    this.ua.codecs.meshPrefersOpus = settings.meshCodec === 'opus';
  }

  /** With a reason each call gets one BYE. Without, it is left for a neighbour to carry on. */
  close(hangUpReason: string | undefined): void {
    const { calls, stack } = this.ua;
    for (const call of calls.all()) {
      if (hangUpReason === undefined) call.dispose('moved');
      else call.hangUp(hangUpReason);
    }
    for (const handler of this.ua.handlers) handler.close(hangUpReason !== undefined);
    this.sip.close();
    stack.close();
    this.ua.codecs.stop();
    this.ua.loadShedder.stop();
    this.ports.close();
  }

  /** A bug of ours that a packet ran into. The other calls go on. */
  private onFault(error: unknown, from: Endpoint): void {
    const { counters, log } = this.context;
    counters.add('phone_internal_error');
    if (counters.get('phone_internal_error') > FAULT_LOG_LIMIT) return;
    log.warn(`internal error on a packet from ${from.key}: ${String(error)}`);
  }
}
