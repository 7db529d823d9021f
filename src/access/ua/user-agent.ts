/** The calls on one set of SIP and media ports, and all that serves them. */
import type { Context } from '../../common/context.ts';
import type { Endpoint } from '../../host/host.ts';
import { SipStack } from '../../sip/stack.ts';
import type { Flow } from '../../sip/transport.ts';
import { CallTable } from './dialog-table.ts';
import { Codecs } from '../voice/codecs.ts';
import type { Entrance } from './call-policy.ts';
import type { Exchange } from './ua-context.ts';
import { Farewells } from './pending-byes.ts';
import { MediaService } from './rtp-demux.ts';
import type { Pinger } from '../roaming/pinger.ts';
import type { PortPool, Receivers } from './ports.ts';
import type { CallSettings } from '../settings.ts';
import { SipService } from './uas.ts';
import { Triage } from '../voice/load-shedder.ts';

const FAULT_LOG_LIMIT = 10;

export class Switchboard<Pool extends PortPool> {
  readonly ports: Pool;
  readonly exchange: Exchange;
  private readonly sip: SipService;

  /** Throws whatever `openPorts` throws. */
  constructor(
    private readonly context: Context,
    settings: CallSettings,
    entrance: Entrance,
    pinger: Pinger,
    openPorts: (receivers: Receivers) => Pool,
  ) {
    const calls = new CallTable();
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
        this.exchange.annexes.some((annex) => annex.usesConnection?.(remote)),
    });
    const stack: SipStack = new SipStack(context, {
      isTooFrequent: (request, flow: Flow) => this.sip.isTooFrequent(request, flow),
      onRequest: (incoming) => this.sip.onRequest(incoming),
      onAck: (ack, flow) => this.sip.onAck(ack, flow),
      onStrayResponse: (response, flow) => this.sip.onStrayResponse(response, flow),
    });
    this.exchange = {
      context,
      entrance,
      stack,
      ports: this.ports,
      calls,
      farewells: new Farewells(),
      pinger,
      codecs: new Codecs(context, settings.meshCodec === 'opus'),
      triage: new Triage(context, (group) => entrance.statusOf(group)),
      annexes: [],
      settings,
    };
    const media = new MediaService(this.exchange);
    this.sip = new SipService(this.exchange);
  }

  reconfigure(settings: CallSettings): void {
    this.exchange.settings = settings;
    this.exchange.codecs.meshPrefersOpus = settings.meshCodec === 'opus';
  }

  /** With a reason each call gets one BYE. Without, it is left for a neighbour to carry on. */
  close(hangUpReason: string | undefined): void {
    const { calls, stack } = this.exchange;
    for (const call of calls.all()) {
      if (hangUpReason === undefined) call.dispose('moved');
      else call.hangUp(hangUpReason);
    }
    for (const annex of this.exchange.annexes) annex.close(hangUpReason !== undefined);
    this.sip.close();
    stack.close();
    this.exchange.codecs.stop();
    this.exchange.triage.stop();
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
