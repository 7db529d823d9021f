import { toHex } from '../../common/bytes.ts';
import type { Command } from '../command.ts';
import { KEY_BYTES } from '../config/values.ts';

export const keygenCommand: Command = {
  name: 'keygen',
  summary: 'Print a new site key',
  details: ["Give every router of the site the same one, as 'option key'."],
  options: [],
  run: ({ host, system }) => system.print(`${toHex(host.randomBytes(KEY_BYTES))}\n`),
};
