import type { TraceEvent } from '../../common/trace.ts';
import type { Command } from '../command.ts';
import { askAgent } from '../control-client.ts';
import { counted } from '../text.ts';
import { TRACE_HEADERS, traceRow } from '../trace-format.ts';

/** A line of the agent's trace feed. The first has no event: it says that the feed is on. */
export interface TraceLine {
  readonly timeMs: number;
  readonly router: string;
  readonly event?: TraceEvent;
}

export const traceCommand: Command = {
  name: 'trace',
  summary: "Stream the running agent's messages and state changes",
  details: ['Rows are tab-separated. Without an option, both traces are printed, interleaved.'],
  options: [
    { name: 'messages', help: 'only messages: time(ms) userid rx/tx bytes message' },
    { name: 'states', help: 'only state changes: time(ms) userid callid typeid oldstate newstate' },
  ],
  run(invocation) {
    const { system, options } = invocation;
    const both = options.has('messages') === options.has('states');
    const one = options.has('messages') ? 'message' : 'state';
    const kinds: TraceEvent['kind'][] = both ? ['message', 'state'] : [one];

    system.onSignal('SIGINT', () => system.exit(0));
    system.onSignal('SIGTERM', () => system.exit(0));
    askAgent<TraceLine | { lost: number }>(invocation, { command: 'trace' }, (line) => {
      if ('lost' in line) {
        system.printError(`meshptt: ${counted(line.lost, 'row')} lost: the reader is too slow\n`);
      } else if (line.event === undefined) {
        system.print(kinds.map((kind) => `${TRACE_HEADERS[kind]}\n`).join(''));
      } else if (kinds.includes(line.event.kind)) {
        system.print(`${traceRow(line.timeMs, line.router, line.event)}\n`);
      }
    });
  },
};
