/** Who talked, waited and controlled, where and when: what the timeline draws. */
import type { TraceEvent } from '../../common/trace.ts';
import type { Observer } from '../world/observer.ts';
import type { SimRouter } from '../world/sim-router.ts';
import type { World } from '../world/world.ts';

/** A browser draws this many without trouble. */
export const SPAN_LIMIT = 50_000;

export interface Span {
  readonly kind: 'talking' | 'queued' | 'controller' | 'down';
  readonly router: SimRouter;
  /** 0 for a router that is down. */
  readonly group: number;
  readonly user: string;
  readonly fromMs: number;
  /** Undefined if it lasted to the end. */
  toMs: number | undefined;
}

export class History implements Observer {
  readonly spans: Span[] = [];
  readonly actions: { readonly atMs: number; readonly description: string }[] = [];
  /** When SPAN_LIMIT was reached, if it was. */
  fullMs: number | undefined;

  private readonly open = new Map<SimRouter, Map<string, Span>>();

  constructor(private readonly world: World) {}

  onAction(description: string): void {
    this.actions.push({ atMs: this.world.clock.nowMs, description });
  }

  onTrace(router: SimRouter, event: TraceEvent): void {
    if (event.kind !== 'state') return;
    const { machine, user, call: group, from, to } = event;
    const key = `${machine}/${group}/${user}`;
    if (machine === 'Floor') {
      this.end(router, key);
      if (to === 'talking' || to === 'queued') this.begin(key, { kind: to, router, group, user });
    } else if (machine === 'Controller') {
      if (from === 'retired') this.begin(key, { kind: 'controller', router, group, user });
      if (to === 'retired') this.end(router, key);
    }
  }

  onBoot(router: SimRouter): void {
    this.end(router, 'down');
  }

  onExit(router: SimRouter): void {
    for (const key of this.open.get(router)?.keys() ?? []) this.end(router, key);
    this.begin('down', { kind: 'down', router, group: 0, user: '' });
  }

  private begin(key: string, subject: Omit<Span, 'fromMs' | 'toMs'>): void {
    const { nowMs } = this.world.clock;
    if (this.spans.length >= SPAN_LIMIT) return void (this.fullMs ??= nowMs);
    const span = { ...subject, fromMs: nowMs, toMs: undefined };
    this.spans.push(span);
    this.open.set(span.router, (this.open.get(span.router) ?? new Map()).set(key, span));
  }

  private end(router: SimRouter, key: string): void {
    const span = this.open.get(router)?.get(key);
    if (span) span.toMs = this.world.clock.nowMs;
    this.open.get(router)?.delete(key);
  }
}
