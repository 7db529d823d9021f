import { getSystemErrorMap } from 'node:util';
import { HostError } from '../host.ts';

/** Rewords one of Node's system errors as the router host would put it: the bare reason. */
export function toHostError(error: unknown): HostError {
  if (error instanceof HostError) return error;
  const { code, errno, message } = error as NodeJS.ErrnoException;
  const [name, reason] = getSystemErrorMap().get(errno ?? 0) ?? [];
  if (name !== undefined && reason !== undefined) return new HostError(name, reason);
  return new HostError(code?.startsWith('ERR_') ? 'EINVAL' : (code ?? 'EIO'), message);
}

export function withHostErrors<Result>(call: () => Result): Result {
  try {
    return call();
  } catch (error) {
    throw toHostError(error);
  }
}
