/** Something that an operator should put right. */
export interface Finding {
  /** For scripts, such as `no_key`. */
  readonly code: string;
  readonly problem: string;
  /** Empty if the problem says all that we know. */
  readonly remedy: string;
}

const SEPARATOR = '; ';

export function findingText({ problem, remedy }: Finding): string {
  return remedy ? problem + SEPARATOR + remedy : problem;
}

/** From a message in our usual form: the problem, a semicolon and the remedy. */
export function findingFrom(code: string, message: string): Finding {
  const [problem = '', ...rest] = message.split(SEPARATOR);
  return { code, problem, remedy: rest.join(SEPARATOR) };
}
