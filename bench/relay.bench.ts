import { relayCpu } from './relay.ts';

export const benchmarks = { relay: relayCpu };
