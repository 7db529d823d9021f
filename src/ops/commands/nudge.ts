import type { Command } from '../command.ts';
import { askAgent } from '../control-client.ts';

export const nudgeCommand: Command = {
  name: 'nudge',
  summary: 'Tell the agent that a station has associated, so that it looks for silent phones',
  options: [],
  run(invocation) {
    askAgent(invocation, { command: 'nudge' }, () => invocation.system.exit(0));
  },
};
