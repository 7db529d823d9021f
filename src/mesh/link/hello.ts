/**
 * Sends hellos, as OSPF does. On a steady mesh only the sequence number changes, so the rest is
 * encoded once.
 */
import { scopeOf } from '../../host/endpoint.ts';
import type { Endpoint } from '../../host/host.ts';
import type { MeshSettings } from '../settings.ts';
import { Body, writeFixed, type Hello } from '../wire.ts';
import { findSequence } from './last-hello.ts';
import type { Link } from './link.ts';
import type { RadioGate } from './radio-gate.ts';
import type { Sockets } from './sockets.ts';

/** For the routers on an interface, or for one peer. */
interface EncodedHello {
  readonly destination: string | Endpoint;
  readonly body: Uint8Array;
  readonly sequenceAt: number;
}

/** All that hellos are made from. */
interface HelloInputs {
  readonly settings: MeshSettings;
  readonly links: readonly Link[];
  readonly shares: readonly (number | undefined)[];
  readonly radios: RadioGate['radios'];
  readonly digest: number;
}

const shareOf = ({ up, cost }: Link): number | undefined => (up ? cost.ourShare : undefined);

export class HelloSender {
  private sequence = 0;
  private hellos: readonly EncodedHello[] = [];
  private madeFrom: HelloInputs | undefined;

  constructor(
    private readonly sockets: Sockets,
    private readonly gate: RadioGate,
    private readonly send: (to: Endpoint, body: Uint8Array) => void,
  ) {}

  /** `links` must be a new array whenever a link has come or gone. */
  sendHellos(settings: MeshSettings, links: readonly Link[], digest: number): void {
    if (!this.isCurrent(settings, links, digest)) this.compose(settings, links, digest);
    this.sequence++;
    for (let index = 0; index < this.hellos.length; index++) {
      const { destination, body, sequenceAt } = this.hellos[index]!;
      const isInterface = typeof destination === 'string';
      const to = isInterface ? this.sockets.helloEndpoint(destination, settings.port) : destination;
      writeFixed(body, sequenceAt, this.sequence);
      if (to) this.send(to, body);
    }
  }

  private isCurrent(settings: MeshSettings, links: readonly Link[], digest: number): boolean {
    const { madeFrom } = this;
    if (madeFrom?.settings !== settings || madeFrom.links !== links) return false;
    if (madeFrom.digest !== digest || madeFrom.radios !== this.gate.radios) return false;
    for (let index = 0; index < links.length; index++) {
      if (shareOf(links[index]!) !== madeFrom.shares[index]) return false;
    }
    return true;
  }

  private compose(settings: MeshSettings, links: readonly Link[], digest: number): void {
    const peers = this.sockets.peerEndpoints();
    // A peer that called us is sent hellos too, so one end's configuration is enough.
    const callers = links
      .map(({ endpoint }) => endpoint)
      .filter(({ address }) => !settings.interfaces.includes(scopeOf(address) ?? ''));
    const unicast = new Map([...peers, ...callers].map((to) => [to.key, to]));
    this.hellos = [...new Set(settings.interfaces), ...unicast.values()].map((destination) =>
      this.helloFor(destination, links, digest),
    );
    const { radios } = this.gate;
    const inputs = { settings, links, shares: links.map(shareOf), radios, digest };
    // A peer whose interface is absent must be looked for again.
    this.madeFrom = peers.length === settings.peers.length ? inputs : undefined;
  }

  private helloFor(
    destination: EncodedHello['destination'],
    links: readonly Link[],
    digest: number,
  ): EncodedHello {
    const isInterface = typeof destination === 'string';
    const hears = ({ up, endpoint, interfaceName }: Link): boolean =>
      up && (isInterface ? interfaceName === destination : endpoint.key === destination.key);
    const hello: Hello = {
      sequence: 1,
      receptions: links.filter(hears).map(({ node, cost }) => ({ node, share: cost.ourShare })),
      digest,
      radios: this.gate.ownMacs(isInterface ? destination : scopeOf(destination.address)),
    };
    const body = Uint8Array.from(Body.encode({ hello }).finish());
    return { destination, body, sequenceAt: findSequence(body) };
  }
}
