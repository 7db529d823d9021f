import { EXIT_FAILURE, fail, UsageError, type Command } from '../command.ts';
import { askAgent } from '../control-client.ts';
import { harmless, quote } from '../text.ts';

export const alertCommand: Command = {
  name: 'alert',
  summary: 'Clear an emergency alert whose phone cannot',
  details: ["It is cleared at every router. 'meshptt status' lists the alerts."],
  operands: ['clear', 'USER'],
  options: [],
  run(invocation) {
    const { system, operands } = invocation;
    const [action = '', user = ''] = operands;
    if (action !== 'clear') {
      throw new UsageError(`unknown action ${quote(action)}; usage: meshptt alert clear USER`);
    }
    askAgent<{ cleared: boolean }>(invocation, { command: 'alert-clear', user }, ({ cleared }) => {
      if (!cleared) {
        fail(system, EXIT_FAILURE, `${quote(user)} has no alert; 'meshptt status' lists them`);
      }
      system.print(`cleared the alert from ${harmless(user)}\n`);
      system.exit(0);
    });
  },
};
