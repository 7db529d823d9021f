/** Finds a SIP server's addresses (RFC 3263 section 4.2), through the router's own name servers. */
import { randomBelow } from '../../common/random.ts';
import { dropOldest } from '../../common/recent.ts';
import { isIpv6 } from '../../host/endpoint.ts';
import { HostError } from '../../host/host.ts';
import type { Endpoint, Host, Timer, UdpSocket } from '../../host/host.ts';
import { DEFAULT_SIP_PORT } from '../../sip/fields.ts';
import { unicastEndpoint } from './addresses.ts';
import { parseAnswer, writeQuestion } from './dns-message.ts';
import type { Answer, Question, RecordType, ServiceRecord } from './dns-message.ts';
import type { SipServer } from './settings.ts';

const ANSWER_TIMEOUT_MS = 2000;
/** Taken from the name servers in turn. */
const TRIES = 3;
const ADDRESS_TYPES = ['A', 'AAAA'] as const;
const SERVICE_LIMIT = 8;
const ADDRESSES_PER_ANSWER = 16;
/** Those of two whole searches. */
const KEPT_ANSWER_LIMIT = 2 * (1 + 2 * SERVICE_LIMIT);

/** One question. Each try has a new socket, so that a forger must guess a port as well as an id. */
class Query {
  private readonly timer: Timer;
  private socket: UdpSocket | undefined;
  private tries = 0;

  /** `onDone` never runs at once, and gets undefined if no server answered. */
  constructor(
    private readonly host: Host,
    private readonly servers: readonly Endpoint[],
    private readonly question: Question,
    private readonly onDone: (answer: Answer | undefined) => void,
  ) {
    this.timer = host.timer(() => this.askNext());
    this.timer.start(0);
  }

  cancel(): void {
    this.timer.stop();
    this.socket?.close();
    this.socket = undefined;
  }

  private askNext(): void {
    this.cancel();
    const server = this.servers[this.tries % this.servers.length];
    if (!server || this.tries++ === TRIES) return this.onDone(undefined);
    this.timer.start(ANSWER_TIMEOUT_MS);
    try {
      const address = isIpv6(server.address) ? '::' : '0.0.0.0';
      this.socket = this.host.openUdp({ address, port: 0 }, (packet, length, from) => {
        if (from.key === server.key) this.receive(packet.subarray(0, length));
      });
    } catch (error) {
      if (error instanceof HostError) return;
      throw error;
    }
    const bytes = writeQuestion(this.question);
    this.socket.send(bytes, bytes.length, server);
  }

  private receive(bytes: Uint8Array): void {
    const answer = parseAnswer(bytes, this.question);
    if (!answer) return;
    if (!answer.isConclusive) return this.askNext();
    this.cancel();
    this.onDone(answer);
  }
}

/** RFC 2782: by priority, and among equals at random, by weight. */
export function orderServices(host: Host, records: readonly ServiceRecord[]): ServiceRecord[] {
  const left = [...records];
  const ordered: ServiceRecord[] = [];
  while (left.length > 0) {
    const lowest = Math.min(...left.map(({ priority }) => priority));
    const equals = left.filter(({ priority }) => priority === lowest);
    const total = equals.reduce((sum, { weight }) => sum + weight + 1, 0);
    let ticket = randomBelow(host, total);
    const chosen = equals.find(({ weight }) => (ticket -= weight + 1) < 0)!;
    ordered.push(...left.splice(left.indexOf(chosen), 1));
  }
  return ordered;
}

/** Best first. With none, `problem` says why. */
export type OnLocated = (endpoints: Endpoint[], problem: string) => void;

export class ServerLocator {
  private queries: Query[] = [];
  /** By type and name. Silence does not mean that the records have gone, so these stand in for it. */
  private readonly lastAnswers = new Map<string, Answer>();

  constructor(private readonly host: Host) {}

  /** Replaces any search under way. May answer at once. */
  locate({ host: name, port }: SipServer, onLocated: OnLocated): void {
    this.cancel();
    const { servers, hosts } = this.host.nameService();
    const place = { target: name, port: port ?? DEFAULT_SIP_PORT };
    const listed = this.toEndpoints(hosts.get(name) ?? [name], place.port);
    if (listed.length > 0) return onLocated(listed, '');
    if (servers.length === 0) return onLocated([], `no name server to look up ${name}`);
    if (port !== undefined) return this.lookUp(servers, name, [place], onLocated);
    this.ask(servers, `_sip._udp.${name}`, 'SRV', (answer) => {
      const services = orderServices(this.host, answer?.services ?? []);
      const offered = services.filter(({ target }) => target !== '').slice(0, SERVICE_LIMIT);
      if (services.length === 0) this.lookUp(servers, name, [place], onLocated);
      else if (offered.length > 0) this.lookUp(servers, name, offered, onLocated);
      else onLocated([], `${name} offers no SIP over UDP`);
    });
  }

  cancel(): void {
    for (const query of this.queries.splice(0)) query.cancel();
  }

  private lookUp(
    servers: readonly Endpoint[],
    name: string,
    places: readonly { target: string; port: number }[],
    onLocated: OnLocated,
  ): void {
    const wanted = places.flatMap((place) => ADDRESS_TYPES.map((type) => ({ ...place, type })));
    const found: Endpoint[][] = [];
    let waiting = wanted.length;
    let problem = `no name server answers for ${name}`;
    wanted.forEach(({ target, port, type }, index) =>
      this.ask(servers, target, type, (answer) => {
        if (answer) problem = `${name} has no address in DNS`;
        found[index] = this.toEndpoints(answer?.addresses ?? [], port);
        if (--waiting === 0) onLocated(found.flat(), problem);
      }),
    );
  }

  private ask(
    servers: readonly Endpoint[],
    name: string,
    type: RecordType,
    onDone: (answer: Answer | undefined) => void,
  ): void {
    const question = { id: randomBelow(this.host, 0x10000), name, type };
    const key = `${type} ${name}`;
    const remember = (fresh: Answer | undefined): void => {
      const answer = fresh ?? this.lastAnswers.get(key);
      this.lastAnswers.delete(key);
      if (answer) this.lastAnswers.set(key, answer);
      if (this.lastAnswers.size > KEPT_ANSWER_LIMIT) dropOldest(this.lastAnswers);
      onDone(answer);
    };
    this.queries.push(new Query(this.host, servers, question, remember));
  }

  private toEndpoints(addresses: readonly string[], port: number): Endpoint[] {
    return addresses
      .slice(0, ADDRESSES_PER_ANSWER)
      .flatMap((address) => unicastEndpoint(this.host, address, port) ?? []);
  }
}
