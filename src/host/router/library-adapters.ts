/** The little of Node that bonjour-service touches once it is given a socket: see rollup.config.js. */
import { native } from './native.ts';

export { Buffer } from 'buffer';

export const process = {
  nextTick(callback: (...values: unknown[]) => void, ...values: unknown[]): void {
    native.timer(() => callback(...values)).start(0);
  },
};

/** As `os`. The library would advertise each of these, and we want the service address alone. */
export default { networkInterfaces: (): object => ({}) };
