/** Invariant 5: nothing depends on the wall clock, or on anything else from outside the Host. */
import type { CheckResults } from './results.ts';

const FORBIDDEN_CALLS: readonly (readonly [owner: object, property: string, name: string])[] = [
  [Date, 'now', 'Date.now'],
  [globalThis, 'Date', 'Date'],
  [performance, 'now', 'performance.now'],
  [process, 'hrtime', 'process.hrtime'],
  [process.hrtime, 'bigint', 'process.hrtime.bigint'],
  [process, 'uptime', 'process.uptime'],
  [globalThis, 'setTimeout', 'setTimeout'],
  [globalThis, 'setInterval', 'setInterval'],
  [Math, 'random', 'Math.random'],
];

/** Runs `work` with a trap on every source of real time. */
export function withoutWallClock<Result>(results: CheckResults, work: () => Result): Result {
  const restorers = FORBIDDEN_CALLS.map(([owner, property, name]) => {
    const original = Reflect.get(owner, property) as (...args: unknown[]) => unknown;
    const alarm = (): void => results.fail('no-wall-clock', `${name} was called`);
    const trapped = new Proxy(original, {
      apply(target, self, args) {
        alarm();
        return Reflect.apply(target, self, args);
      },
      construct(target, args) {
        alarm();
        return Reflect.construct(target, args) as object;
      },
    });
    Reflect.set(owner, property, trapped);
    return () => Reflect.set(owner, property, original);
  });
  try {
    return work();
  } finally {
    for (const restore of restorers) restore();
  }
}
