import type { Host } from '../host/host.ts';
import type { Counters } from './counters.ts';
import type { Trace } from './trace.ts';

/** One line for an operator. The sink makes text from phones and peers harmless. */
export interface Log {
  info(line: string): void;
  warn(line: string): void;
}

/** What every layer is given: the world, and three ways to tell what happened. */
export interface Context {
  readonly host: Host;
  readonly log: Log;
  readonly counters: Counters;
  readonly trace: Trace;
}

/** A reason not to start, or not to apply a new config, worded as one line for an operator. */
export class SetupError extends Error {}
