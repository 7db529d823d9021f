/**
 * Letters between routers. Each hop acknowledges, so loss on a link costs only time. A letter is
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
import { HOP_LIMIT, type Letter } from '../wire.ts';

export const Service = { floor: 1, custody: 2, audience: 3 } as const;

const PAGE_BYTES = 1100;
const PAGE_LIMIT = 8;
export const LETTER_LIMIT_BYTES = PAGE_BYTES * PAGE_LIMIT;
const UNFINISHED_LIMIT = 64;
const REMEMBERED_PAGES = 512;

export type LetterHandler = (origin: number, payload: Uint8Array) => void;

type Destination = { readonly node: number } | { readonly group: number };

export class Post {
  private nextId: number;
  private readonly handlers = new Map<number, LetterHandler>();
  private readonly seen = new Recent<string>(REMEMBERED_PAGES);
  /** The pages so far of long letters, by origin and id. */
  private readonly unfinished = new Map<string, Map<number, Uint8Array>>();
  /** Letters to ourselves wait for the event loop, so that no handler runs inside a send. */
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

  serve(service: number, handler: LetterHandler): void {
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

  /** Whether a letter to this neighbour would leave at once. */
  hasRoomTo(node: number): boolean {
    return this.routes.bestLinks.get(node)?.courier.hasRoom ?? false;
  }

  /** To every member, which may include us. */
  multicast(group: number, service: number, payload: Uint8Array): void {
    if (this.routes.isMember(group)) this.sendToSelf(service, payload);
    this.dispatch(this.routes.branches(this.identity.id, group), { group }, service, payload);
  }

  receive(letter: Letter): void {
    const { counters } = this.context;
    if (letter.page > letter.lastPage || letter.lastPage >= PAGE_LIMIT) {
      return counters.add('mesh_malformed');
    }
    if (letter.node === this.identity.id) return this.deliver(letter);
    if (letter.hopsLeft === 0) return counters.add('mesh_letter_looped');
    letter.hopsLeft--;

    if (letter.node) {
      for (const link of this.wayTo(letter.node)) link.courier.send({ letter });
    } else if (letter.group && letter.origin !== this.identity.id) {
      if (!this.seen.add(`${letter.origin}/${letter.id}/${letter.page}`)) return;
      const branches = this.routes.branches(letter.origin, letter.group);
      for (const link of branches) link.courier.send({ letter });
      if (this.routes.isMember(letter.group)) this.deliver(letter);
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
    if (whole.length > LETTER_LIMIT_BYTES) throw new Error(`letter of service ${service} too long`);
    const id = this.nextId;
    this.nextId = (id + 1) & 0x7fffffff;
    const lastPage = Math.max(Math.ceil(whole.length / PAGE_BYTES) - 1, 0);
    const heading = { origin: this.identity.id, id, ...to, hopsLeft: HOP_LIMIT, service, lastPage };
    for (let page = 0; page <= lastPage; page++) {
      const payload = whole.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES);
      for (const link of links) link.courier.send({ letter: { ...heading, page, payload } });
    }
  }

  private deliver(letter: Letter): void {
    const handler = this.handlers.get(letter.service);
    if (!handler) return this.context.counters.add('mesh_unknown_type');
    const payload = letter.lastPage === 0 ? letter.payload : this.collect(letter);
    if (payload) handler(letter.origin, payload);
  }

  /** Returns the whole payload once its last missing page has come. */
  private collect(letter: Letter): Uint8Array | undefined {
    const name = `${letter.origin}/${letter.id}/${letter.lastPage}`;
    const pages = this.unfinished.get(name) ?? new Map<number, Uint8Array>();
    pages.set(letter.page, letter.payload);
    if (pages.size > letter.lastPage) {
      this.unfinished.delete(name);
      return concatBytes(Array.from({ length: pages.size }, (_, page) => pages.get(page)!));
    }
    this.unfinished.set(name, pages);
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
    const letters = this.toSelf;
    this.toSelf = [];
    for (const { service, payload } of letters) {
      this.handlers.get(service)?.(this.identity.id, payload);
    }
  }
}
