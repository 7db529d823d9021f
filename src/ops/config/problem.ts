import { counted } from '../text.ts';

/** A config that cannot be used. Each problem is a line: where, what, and the remedy. */
export class ConfigError extends Error {
  constructor(readonly problems: readonly string[]) {
    const more = `${counted(problems.length - 1, 'more problem')}: see 'meshptt check'`;
    super(problems.length > 1 ? `${problems[0]} (${more})` : problems[0]);
  }
}
