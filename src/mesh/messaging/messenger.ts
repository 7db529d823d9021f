/**
 * Messages between routers. Each hop acknowledges, so loss on a link costs only time. A message is
 * lost when a link on its way fails; services that care ask again.
 */
import { concatBytes } from '../../common/bytes.ts';
import type { Context } from '../../common/context.ts';
import { randomId } from '../../common/random.ts';
import { dropOldest, Recent } from '../../common/recent.ts';
import type { Timer } from '../../host/host.ts';
import type { Identity } from '../identity.ts';
import type { Link } from '../link/link.ts';
import type { Routes } from '../routing/routes.ts';
import { HOP_LIMIT, type Message } from '../wire.ts';

export const Service = { floor: 1, contextTransfer: 2, listenerPoll: 3 } as const;

const FRAGMENT_BYTES = 1100;
const FRAGMENT_LIMIT = 8;
export const MESSAGE_LIMIT_BYTES = FRAGMENT_BYTES * FRAGMENT_LIMIT;
const UNFINISHED_LIMIT = 64;
const REMEMBERED_FRAGMENTS = 512;

export type MessageHandler = (origin: number, payload: Uint8Array) => void;

type Destination = { readonly node: number } | { readonly group: number };

export class Messenger {
  private nextId: number;
  private readonly handlers = new Map<number, MessageHandler>();
  private readonly seen = new Recent<string>(REMEMBERED_FRAGMENTS);
  /** The fragments so far of long messages, by origin and id. */
  private readonly unfinished = new Map<string, Map<number, Uint8Array>>();
  /** Messages to ourselves wait for the event loop, so that no handler runs inside a send. */
  private toSelf: { service: number; payload: Uint8Array }[] = [];
  private readonly selfTimer: Timer;

  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
    private readonly routes: Routes,
  ) {
    this.nextId = randomId(context.host);
    this.selfTimer = context.host.timer(() => this.deliverToSelf());
  }

  serve(service: number, handler: MessageHandler): void {
    this.handlers.set(service, handler);
  }

  send(node: number, service: number, payload: Uint8Array): void {
    if (node === this.identity.id) return this.sendToSelf(service, payload);
    this.dispatch(this.wayTo(node), { node }, service, payload);
  }

  /** Over the link itself, even where a detour is cheaper: it arrives unless that link fails. */
  sendToNeighbour(node: number, service: number, payload: Uint8Array): void {
    const link = this.routes.bestLinks.get(node);
    this.dispatch(link ? [link] : [], { node }, service, payload);
  }

  /** Whether a message to this neighbour would leave at once. */
  hasRoomTo(node: number): boolean {
    return this.routes.bestLinks.get(node)?.reliable.hasRoom ?? false;
  }

  /** To every member, which may include us. */
  multicast(group: number, service: number, payload: Uint8Array): void {
    if (this.routes.isMember(group)) this.sendToSelf(service, payload);
    this.dispatch(this.routes.branches(this.identity.id, group), { group }, service, payload);
  }

  receive(message: Message): void {
    const { counters } = this.context;
    if (message.page > message.lastPage || message.lastPage >= FRAGMENT_LIMIT) {
      return counters.add('mesh_malformed');
    }
    if (message.node === this.identity.id) return this.deliver(message);
    if (message.hopsLeft === 0) return counters.add('mesh_letter_looped');
    message.hopsLeft--;

    if (message.node) {
      for (const link of this.wayTo(message.node)) link.reliable.send({ letter: message });
    } else if (message.group && message.origin !== this.identity.id) {
      if (!this.seen.add(`${message.origin}/${message.id}/${message.page}`)) return;
      const branches = this.routes.branches(message.origin, message.group);
      for (const link of branches) link.reliable.send({ letter: message });
      if (this.routes.isMember(message.group)) this.deliver(message);
    }
  }

  close(): void {
    this.selfTimer.stop();
  }

  private wayTo(node: number): Link[] {
    const link = this.routes.nextHop(node);
    if (!link) this.context.counters.add('mesh_no_route');
    return link ? [link] : [];
  }

  private dispatch(links: Link[], to: Destination, service: number, whole: Uint8Array): void {
    if (whole.length > MESSAGE_LIMIT_BYTES) {
      throw new Error(`message of service ${service} too long`);
    }
    const id = this.nextId;
    this.nextId = (id + 1) & 0x7fffffff;
    const lastFragment = Math.max(Math.ceil(whole.length / FRAGMENT_BYTES) - 1, 0);
    const header = {
      origin: this.identity.id,
      id,
      ...to,
      hopsLeft: HOP_LIMIT,
      service,
      lastPage: lastFragment,
    };
    for (let fragment = 0; fragment <= lastFragment; fragment++) {
      const payload = whole.subarray(fragment * FRAGMENT_BYTES, (fragment + 1) * FRAGMENT_BYTES);
      for (const link of links) {
        link.reliable.send({ letter: { ...header, page: fragment, payload } });
      }
    }
  }

  private deliver(message: Message): void {
    const handler = this.handlers.get(message.service);
    if (!handler) return this.context.counters.add('mesh_unknown_type');
    const payload = message.lastPage === 0 ? message.payload : this.reassemble(message);
    if (payload) handler(message.origin, payload);
  }

  /** Returns the whole payload once its last missing fragment has come. */
  private reassemble(message: Message): Uint8Array | undefined {
    const name = `${message.origin}/${message.id}/${message.lastPage}`;
    const fragments = this.unfinished.get(name) ?? new Map<number, Uint8Array>();
    fragments.set(message.page, message.payload);
    if (fragments.size > message.lastPage) {
      this.unfinished.delete(name);
      return concatBytes(
        Array.from({ length: fragments.size }, (_, fragment) => fragments.get(fragment)!),
      );
    }
    this.unfinished.set(name, fragments);
    if (this.unfinished.size > UNFINISHED_LIMIT) {
      dropOldest(this.unfinished);
      this.context.counters.add('mesh_letter_incomplete');
    }
    return undefined;
  }

  private sendToSelf(service: number, payload: Uint8Array): void {
    this.toSelf.push({ service, payload });
    if (!this.selfTimer.running) this.selfTimer.start(0);
  }

  private deliverToSelf(): void {
    const messages = this.toSelf;
    this.toSelf = [];
    for (const { service, payload } of messages) {
      this.handlers.get(service)?.(this.identity.id, payload);
    }
  }
}
