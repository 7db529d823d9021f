/** A user agent at one address on the uplink, with the calls that came in through it. */
import type { Context } from '../../common/context.ts';
import type { Endpoint, Timer } from '../../host/host.ts';
import type { SipResponse } from '../../sip/message.ts';
import type { OutgoingRequest } from '../../sip/stack.ts';
import type { ClientTransaction, Outcome } from '../../sip/transactions.ts';
import type { AccessContext } from '../module.ts';
import { Pinger } from '../roaming/pinger.ts';
import type { CallSettings } from '../settings.ts';
import type { CallPolicy } from '../ua/call-policy.ts';
import { UserAgent } from '../ua/user-agent.ts';
import { Codecs } from '../voice/codecs.ts';
import { unicastEndpoint } from './addresses.ts';
import { ProviderPeers } from './provider-peers.ts';
import { UplinkPorts, type Place } from './uplink-ports.ts';

/** Providers end a call, and NATs forget it, after as little as 30 s without RTP. */
const MEDIA_KEEP_ALIVE_MS = 5000;

export class Uplink {
  /** Set on an uplink that is no longer wanted. It closes after its last call. */
  onDrained: (() => void) | undefined;

  private readonly ua: UserAgent<UplinkPorts>;
  /** Its own, so that callers from outside cannot use up the phones' converters. */
  private readonly codecs: Codecs;
  private readonly context: Context;
  private readonly timer: Timer;

  /** Throws a SetupError, leaving nothing open. */
  constructor(
    { context, talk }: Pick<AccessContext, 'context' | 'talk'>,
    readonly place: Place,
    callSettings: CallSettings,
    policy: CallPolicy,
    isProvider: (address: string) => boolean,
  ) {
    const { host, counters } = context;
    this.context = context;
    const admits = ({ address }: Endpoint): boolean => {
      // A call outlives a change in DNS or in the config.
      const known = isProvider(address) || this.ua.calls.at(address).length > 0;
      if (!known) counters.add('trunk_stranger');
      return known;
    };
    // Never bound: pings say nothing of a caller on the telephone network.
    const pinger = new Pinger(host, () => {});
    this.codecs = new Codecs(context, callSettings);
    this.ua = new UserAgent(
      { context, talk, codecs: this.codecs, pinger, peers: new ProviderPeers(host) },
      callSettings,
      (receivers) => new UplinkPorts(host, place, receivers, admits),
    );
    this.ua.callPolicy = policy;
    this.timer = host.timer(() => this.tick());
    this.timer.start(MEDIA_KEEP_ALIVE_MS);
  }

  /** Our SIP port, as the provider last saw it. */
  get publicEndpoint(): Endpoint {
    return this.ua.ports.current.sip.local;
  }

  reconfigure(callSettings: CallSettings): void {
    this.ua.settings = callSettings;
    this.codecs.reconfigure(callSettings);
  }

  request(request: OutgoingRequest, remote: Endpoint, onOutcome: Outcome): ClientTransaction {
    const { ports, stack } = this.ua;
    return stack.request(request, { transport: ports.current.sip, remote }, (response) => {
      if (response) this.learnPublicEndpoint(response);
      onOutcome(response);
    });
  }

  hangUpAll(reason: string): void {
    for (const call of this.ua.calls.all()) call.hangUp(reason);
  }

  close(): void {
    this.timer.stop();
    this.ua.close('the trunk is closing');
    this.codecs.stop();
  }

  /** RFC 3581. */
  private learnPublicEndpoint({ via }: SipResponse): void {
    const address = via.parameters.get('received')?.replace(/^\[|\]$/g, '') ?? via.host;
    const port = Number(via.parameters.get('rport') || via.port);
    const seen = unicastEndpoint(this.context.host, address, port);
    if (seen) this.ua.ports.setPublicEndpoint(seen);
  }

  private tick(): void {
    const calls = this.ua.calls.all();
    if (this.onDrained && calls.length === 0) {
      this.close();
      return this.onDrained();
    }
    this.timer.start(MEDIA_KEEP_ALIVE_MS);
    for (const call of calls) if (call.state.confirmed) call.media.keepAlive();
  }
}
