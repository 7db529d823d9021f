/**
 * Answers mDNS queries (RFC 6762) with bonjour-service, over a socket of the Host. The library's
 * registry is left out: it keeps time with Node's timers, and it says goodbye on stopping, which
 * would also withdraw the same records of every other router.
 */
import { Buffer } from 'buffer';
import { EventEmitter } from 'events';
import { Server } from 'bonjour-service/dist/lib/mdns-server.js';
import { Service } from 'bonjour-service/dist/lib/service.js';
import type { ServiceRecord } from 'bonjour-service/dist/lib/service.js';
import type { Context } from '../../common/context.ts';
import type { Endpoint, UdpSocket } from '../../host/host.ts';

export const MDNS_GROUP = '224.0.0.251';
export const MDNS_PORT = 5353;

const HOST_NAME = 'ptt.local';
const HEADER_BYTES = 12;
const OTHER_COUNTS_AT = 6;
const QUERY_LIMIT_BYTES = 1500;
const QUERIES_PER_SECOND = 50;
/** The response bit and the opcode, which are zero in a query. */
const NOT_A_QUERY = 0xf8;
/** Section 6. */
const REPEAT_AFTER_MS = 1000;
/** Section 6.7. */
const LEGACY_TTL_SECONDS = 10;

/** Section 6.1: says that there is no IPv6 address, which a resolver would otherwise wait for. */
const ONLY_IPV4 = {
  name: HOST_NAME,
  type: 'NSEC',
  ttl: 120,
  flush: true,
  data: { nextDomain: HOST_NAME, rrtypes: ['A'] },
};

interface Query {
  readonly id: number;
  readonly questions: readonly object[];
}

interface Response {
  readonly answers: readonly ServiceRecord[];
  readonly additionals: readonly object[];
}

/** What we use of the library's multicast-dns object. */
interface Multicaster {
  on(event: 'packet', listener: (query: Query) => void): void;
  on(event: 'warning', listener: () => void): void;
  respond(response: Response & Partial<Query>, to?: Endpoint): void;
}

function recordsFor(address: string, port: number): ServiceRecord[] {
  const unused = (): void => {};
  const txt = { uri: `sip:ptt@${address}:${port}` };
  const config = {
    name: 'meshptt',
    type: 'sip',
    protocol: 'udp',
    host: HOST_NAME,
    port,
    txt,
  } as const;
  const records = new Service(config, unused, unused).records();
  const own: ServiceRecord = { name: HOST_NAME, type: 'A', ttl: 120, data: address };
  return [...records.filter(({ name }) => name !== HOST_NAME), own].map((record) => ({
    ...record,
    flush: record.type !== 'PTR',
  }));
}

export class Responder {
  private readonly records: ServiceRecord[];
  /** The library's view of our socket. */
  private readonly adapter = new EventEmitter();
  private readonly send: Multicaster['respond'];
  /** The query that the library has just decoded, and its answers so far. */
  private query: Query | undefined;
  private responses: Response[] = [];
  private readonly multicastMs = new Map<ServiceRecord, number>();
  private secondEndsMs = 0;
  private queriesThisSecond = 0;

  constructor(
    private readonly context: Context,
    socket: UdpSocket,
    serviceAddress: string,
    sipPort: number,
  ) {
    const send = (bytes: Uint8Array, _at: number, length: number, port: number, to: string): void =>
      socket.send(bytes, length, context.host.endpoint(to, port));
    const options = { socket: Object.assign(this.adapter, { send }), bind: false };
    const server = new Server(options as object);
    const multicaster: Multicaster = server.mdns;
    this.records = recordsFor(serviceAddress, sipPort);
    server.register(this.records);

    // The library would multicast a packet for each question, whoever asked and however often.
    this.send = multicaster.respond;
    multicaster.respond = (response) => this.responses.push(response);
    multicaster.on('packet', (query) => (this.query = query));
    multicaster.on('warning', () => context.counters.add('mdns_malformed'));
  }

  announce(): void {
    this.send({ answers: this.records, additionals: [ONLY_IPV4] });
  }

  receive(packet: Uint8Array, from: Endpoint): void {
    const { counters } = this.context;
    if (packet.length < HEADER_BYTES) return counters.add('mdns_malformed');
    if (packet[2]! & NOT_A_QUERY) return;
    if (packet.length > QUERY_LIMIT_BYTES) return counters.add('mdns_malformed');
    if (!this.withinRate()) return counters.add('mdns_too_many');

    // Only the questions matter to us, so the rest is not even parsed.
    const questions = Buffer.from(packet).fill(0, OTHER_COUNTS_AT, HEADER_BYTES);
    this.adapter.emit('message', questions, from);
    const responses = this.responses.splice(0);
    const answers = [...new Set(responses.flatMap((each) => each.answers))];
    const additionals = [...new Set(responses.flatMap((each) => each.additionals))];
    if (answers.length === 0) return;
    const response = { answers, additionals: [...additionals, ONLY_IPV4] };
    if (from.port === MDNS_PORT) this.multicast(response);
    else this.answerLegacy(response, from);
  }

  private withinRate(): boolean {
    const nowMs = this.context.host.nowMs();
    if (nowMs >= this.secondEndsMs) {
      this.secondEndsMs = nowMs + 1000;
      this.queriesThisSecond = 0;
    }
    return ++this.queriesThisSecond <= QUERIES_PER_SECOND;
  }

  private multicast({ answers, additionals }: Response): void {
    const nowMs = this.context.host.nowMs();
    const due = answers.filter(
      (record) => nowMs - (this.multicastMs.get(record) ?? -Infinity) >= REPEAT_AFTER_MS,
    );
    for (const record of due) this.multicastMs.set(record, nowMs);
    if (due.length > 0) this.send({ answers: due, additionals });
  }

  /** Section 6.7: a plain resolver asks from a port of its own, and expects a plain DNS answer. */
  private answerLegacy({ answers, additionals }: Response, to: Endpoint): void {
    const plain = <Item>(record: Item): Item => ({
      ...record,
      ttl: LEGACY_TTL_SECONDS,
      flush: false,
    });
    const { id, questions } = this.query!;
    this.send(
      { id, questions, answers: answers.map(plain), additionals: additionals.map(plain) },
      to,
    );
  }
}
