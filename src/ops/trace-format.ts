/** The two tab-separated traces, with the columns of NIST's ns-3 MCPTT model. */
import type { TraceEvent } from '../common/trace.ts';
import { harmless } from './text.ts';

export const TRACE_HEADERS: Readonly<Record<TraceEvent['kind'], string>> = {
  message: 'time(ms)\tuserid\trx/tx\tbytes\tmessage',
  state: 'time(ms)\tuserid\tcallid\ttypeid\toldstate\tnewstate',
};

/** One row, without a line end. The router's own events go under its name. */
export function traceRow(timeMs: number, routerName: string, event: TraceEvent): string {
  const details =
    event.kind === 'message'
      ? [event.direction, event.bytes, event.text]
      : [event.call, event.machine, event.from, event.to];
  const cells = [timeMs, event.user || routerName, ...details];
  return cells.map((cell) => harmless(String(cell))).join('\t');
}
