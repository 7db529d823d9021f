import { SetupError, type Log } from '../common/context.ts';
import { HostError } from '../host/host.ts';
import type { Capability, System } from '../host/system.ts';
import { CONFIG_LIMIT_BYTES } from './config/config.ts';
import { messageOf, quote } from './text.ts';

/** A reload may ask for a port below 1024, or for pings from another service address. */
const KEPT: readonly Capability[] = ['CAP_NET_BIND_SERVICE', 'CAP_NET_RAW'];

/** Becomes `user` for good, or throws a SetupError. */
export function dropRoot(
  system: System,
  log: Log,
  user: string,
  configFile: string | undefined,
): void {
  try {
    system.dropPrivileges(user, KEPT);
  } catch (error) {
    if (!(error instanceof HostError)) throw error;
    throw new SetupError(
      error.code === 'ENOENT'
        ? `there is no user ${quote(user)}; add that account, or change --user`
        : `cannot become user ${quote(user)} (${error.message}); start as root, or omit --user`,
    );
  }
  try {
    if (configFile !== undefined) system.readFile(configFile, CONFIG_LIMIT_BYTES);
  } catch (error) {
    const problem = `user ${user} cannot read ${configFile} (${messageOf(error)})`;
    log.warn(`${problem}, so reloads will fail; let that user's group read it`);
  }
}
