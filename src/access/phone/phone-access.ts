/** The way in for SIP phones. docs/phones.md describes it from the phone's side. */
import type { Context } from '../../common/context.ts';
import type { Endpoint } from '../../host/host.ts';
import { SipStack } from '../../sip/stack.ts';
import type { Flow } from '../../sip/transport.ts';
import type { Lobby, Participant, Terminal } from '../../talk/participant.ts';
import { Arrivals } from './arrivals.ts';
import { decodeCallState } from './call-state.ts';
import { CallTable } from './call-table.ts';
import { PhoneCall, type Exchange } from './call.ts';
import { makeTranscoders } from './codecs.ts';
import { MediaService } from './media-service.ts';
import { Pinger } from './pinger.ts';
import { Ports } from './ports.ts';
import { Search } from './search.ts';
import type { PhoneSettings } from './settings.ts';
import { SipService } from './sip-service.ts';

const FAULT_LOG_LIMIT = 10;

export class PhoneAccess {
  private readonly exchange: Exchange;
  private readonly arrivals: Arrivals;
  private readonly search: Search;
  private readonly media: MediaService;
  private closed = false;

  /** Throws a SetupError, leaving nothing open, if the address or a port cannot be had. */
  constructor(
    private readonly context: Context,
    settings: PhoneSettings,
    lobby: Lobby,
  ) {
    const { host } = context;
    const ports = new Ports(host, settings, {
      onSip: (message, flow) => this.onSip(message, flow),
      onMedia: (packet, length, from) => this.onMedia(packet, length, from),
    });
    const stack = new SipStack(context, {
      onRequest: (incoming) => sip.onRequest(incoming),
      onAck: (ack, flow) => sip.onAck(ack, flow),
      onStrayResponse: (response, flow) => sip.onStrayResponse(response, flow),
    });
    const pinger = new Pinger(host, (address) => this.onEcho(address));
    const calls = new CallTable();
    const transcoders = makeTranscoders(host);
    const { floorKey } = settings;
    this.exchange = { context, stack, ports, calls, pinger, transcoders, floorKey };
    this.arrivals = new Arrivals(context, lobby);
    this.search = new Search(host, lobby, pinger);
    this.media = new MediaService(this.exchange, this.arrivals);
    const sip: SipService = new SipService(this.exchange, lobby, this.arrivals);

    lobby.setReception({
      resume: (participant, callState) => this.resume(participant, callState),
      onSoughtChanged: () => this.search.refresh(),
    });
    this.bindPinger();
  }

  /**
   * Calls in progress keep the address and ports that they were made to. Throws a SetupError, and
   * changes nothing, if the new ones cannot be had.
   */
  reconfigure(settings: PhoneSettings): void {
    this.exchange.ports.reconfigure(settings);
    this.exchange.floorKey = settings.floorKey;
    this.bindPinger();
  }

  warnings(): string[] {
    const { warning } = this.exchange.pinger;
    return warning === undefined ? [] : [warning];
  }

  /** With `hangUp` each phone gets one BYE. Without, its call is left for a neighbour to carry on. */
  close({ hangUp }: { hangUp: boolean }): void {
    const { calls, stack, pinger, ports } = this.exchange;
    this.closed = true;
    for (const call of calls.all()) {
      if (hangUp) call.hangUp('the agent is stopping');
      else call.dispose('moved');
    }
    this.arrivals.stop();
    this.search.stop();
    stack.close();
    pinger.close();
    ports.close();
  }

  private bindPinger(): void {
    const { pinger, ports } = this.exchange;
    pinger.bind(ports.current.sip.local.address);
    this.search.refresh();
  }

  private resume(participant: Participant, callState: Uint8Array): Terminal | undefined {
    if (this.closed) return undefined;
    const { ports, calls } = this.exchange;
    const state = decodeCallState(this.context.host, callState);
    if (!state || calls.withTag(state.dialog.localTag)) {
      this.context.counters.add('roaming_bad_state');
      return undefined;
    }
    const called = ports.find(state.service.address, state.service.port, state.serviceRtpPort);
    const call = new PhoneCall(this.exchange, state, called ?? ports.current);
    call.begin(participant, 'moved here');
    // Nobody repeats the 200 any more, so a lost ACK would never be made good.
    this.arrivals.onResumed(participant.id, () => call.confirm());
    return call;
  }

  private onEcho(address: string): void {
    for (const call of this.exchange.calls.at(address)) call.presence.onEcho();
    this.search.onEcho(address);
  }

  private onSip(message: Uint8Array, flow: Flow): void {
    try {
      this.exchange.stack.receive(message, flow);
    } catch (error) {
      this.onFault(error, flow.remote);
    }
  }

  /** Hot. */
  private onMedia(packet: Uint8Array, length: number, from: Endpoint): void {
    try {
      this.media.receive(packet, length, from, 0);
    } catch (error) {
      this.onFault(error, from);
    }
  }

  /** A bug of ours that a packet ran into. The other calls go on. */
  private onFault(error: unknown, from: Endpoint): void {
    const { counters, log } = this.context;
    counters.add('phone_internal_error');
    if (counters.get('phone_internal_error') > FAULT_LOG_LIMIT) return;
    log.warn(`internal error on a packet from ${from.key}: ${String(error)}`);
  }
}
