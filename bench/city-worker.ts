// Simulates scenarios/city.scenario, and sends city.bench.ts what came of it.
import { readFileSync } from 'node:fs';
import { meshptt } from '../src/generated/mesh.js';
import { Body, Lane } from '../src/mesh/wire.ts';
import { describeViolation } from '../src/sim/report/summary.ts';
import { readScenario } from '../src/sim/scenario/read-scenario.ts';
import { Simulation } from '../src/sim/simulation.ts';

/**
 * Notes when every phone is first served while all the routers' latest hellos carry one digest,
 * which is to say that they hold the same records.
 */
class Convergence {
  atMs;
  #digests = new Map();

  constructor(world) {
    this.world = world;
  }

  onDatagram(router, packet, length, isVoice) {
    if (isVoice || this.atMs !== undefined) return;
    // An observer sees the body before it is encrypted.
    const { lane, ciphertext } = meshptt.mesh.Datagram.decode(packet, length);
    if (lane !== Lane.hello) return;
    const { digest } = Body.decode(ciphertext).hello;
    this.#digests.set(router, digest);
    const { routers, users, clock } = this.world;
    const agreed = routers.every((each) => this.#digests.get(each) === digest);
    if (agreed && users.every((user) => user.isServed)) this.atMs = clock.nowMs;
  }
}

const text = readFileSync(new URL('../scenarios/city.scenario', import.meta.url), 'utf8');
const simulation = new Simulation(readScenario('city', text));
const convergence = new Convergence(simulation.world);
simulation.world.observers.push(convergence);
const { statistics, results } = simulation.run();
const outcome = {
  convergedMs: convergence.atMs,
  grantsMs: statistics.grantDelaysMs.direct,
  violations: results.violations.map(describeViolation),
};
process.send(outcome, () => process.disconnect());
