// Router executables with AMR-WB, which the default build lacks.
import { resolve } from 'node:path';
import { bundle, make } from './contract/build.ts';

/** The command line of the x86-64 agent that `make runtime-amr-wb` makes. */
export const AMR_WB_AGENT = [resolve(import.meta.dirname, '../../build/x86_64-amr-wb/meshptt')];

/** Links the program that starts at `entry` in place of the agent, and gives its path. */
export function amrWbProgram(entry, name, architecture = 'x86_64') {
  const script = bundle('router', entry, `build/amr-wb/${name}.js`);
  const executable = resolve(`build/amr-wb/${name}-${architecture}`);
  const variables = [`ARCH=${architecture}`, `BUNDLE=${script}`, `EXECUTABLE=${executable}`];
  make('runtime', 'AMR_WB=1', ...variables);
  return executable;
}
