// Three agents in a line on loopback, with a scripted phone at each. Two take turns; one listens.
// Usage: demo.ts WAV_FILE
import { randomBytes } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { toHex } from '../src/common/bytes.ts';
import { createNodeHost } from '../src/host/node/node-host.ts';
import type { ToneName } from '../src/media/tones.ts';
import type { Status } from '../src/ops/status.ts';
import { messageOf } from '../src/ops/text.ts';
import { ScriptedPhone } from '../src/sim/clients/scripted-phone.ts';
import type { HeardPacket } from '../src/sim/clients/scripted-phone.ts';
import { interrupted, startAgent, stopAgents, waitFor } from '../test/support/agent-process.ts';
import type { AgentProcess } from '../test/support/agent-process.ts';
import { LOOPBACK, loopbackOptions } from '../test/support/loopback.ts';
import { CLARINET, MUSIC_BOX, Recorder, playTune } from './audio.ts';
import { Narrator } from './narrator.ts';

const ROUTERS = ['north', 'ridge', 'south'];
const GROUP = 12;
const FRAME_SAMPLES = 160;
/** A busy machine may cost a few frames. */
const LEAST_SHARE_HEARD = 0.9;

// prettier-ignore
const TUNES = {
  alice: playTune(MUSIC_BOX, [[72, 1], [76, 1], [79, 1], [81, 2], [79, 1], [76, 1], [74, 1], [76, 3]]),
  bob: playTune(CLARINET, [[67, 2], [64, 1], [65, 1], [69, 2], [62, 1], [59, 1], [60, 4]]),
};

const host = createNodeHost();
const narrator = new Narrator();
const agents: AgentProcess[] = [];

/** Tells what happens on the mesh until `done`. */
function until(what: string, done: (statuses: Status[]) => boolean): Promise<unknown> {
  return waitFor(what, async () => {
    const statuses: Status[] = await Promise.all(agents.map((agent) => agent.status()));
    narrator.observe(statuses);
    return done(statuses);
  });
}

function pause(durationMs: number): Promise<unknown> {
  const endMs = host.nowMs() + durationMs;
  return until('a pause', () => host.nowMs() >= endMs);
}

class Person {
  readonly phone: ScriptedPhone;
  private readonly tones = new Set<ToneName>();

  constructor(user: string, agent: AgentProcess, onRtp?: (packet: HeardPacket) => void) {
    const onTone = (tone: ToneName): void => void this.tones.add(tone);
    this.phone = new ScriptedPhone(host, {
      user,
      address: LOOPBACK,
      server: agent.server,
      onRtp,
      onTone,
    });
  }

  press(keys: string): void {
    narrator.say(`${this.phone.user} keys ${keys}`);
    this.phone.press(keys);
  }

  hears(tone: ToneName): Promise<unknown> {
    return until(`${this.phone.user} to hear the '${tone}' tone`, () => this.tones.has(tone));
  }

  /** Starts a tune, and returns a function that says whether it has ended. */
  play(tune: Uint8Array): () => boolean {
    let at = 0;
    this.phone.setMicrophone((frame) => {
      frame.set(tune.subarray(at, (at += frame.length)));
      if (at >= tune.length) this.phone.setMicrophone('silence');
    });
    return () => at >= tune.length;
  }
}

async function startRouters(): Promise<void> {
  const key = randomBytes(32).toString('hex');
  const sockets = await Promise.all(ROUTERS.map(() => loopbackOptions()));
  const starts = ROUTERS.map((name, at) => {
    const beside = [sockets[at - 1], sockets[at + 1]].filter((other) => other !== undefined);
    const peer = beside.map(({ mesh_port }) => `${LOOPBACK}:${mesh_port}`);
    return startAgent({ options: { name, node_id: at + 1, key, peer, ...sockets[at] } });
  });
  agents.push(...(await Promise.all(starts)));
  narrator.say(`three agents run on ${LOOPBACK}`);
  await until('the mesh', (all) => all.every(({ nodes }) => nodes.length === ROUTERS.length));
}

async function converse(alice: Person, bob: Person, carol: Person): Promise<void> {
  const everyone = [alice, bob, carol];
  for (const person of everyone) {
    person.phone.dial('ptt');
    await until('an answer', () => person.phone.state === 'connected');
    await pause(100);
    person.press(`#${GROUP}#`);
    await person.hears('joined');
  }
  await pause(500);

  alice.press('5');
  await alice.hears('granted');
  await pause(300);
  const aliceHasFinished = alice.play(TUNES.alice);
  await pause(800);
  bob.press('5');
  await bob.hears('queued');
  await until('the end of the first tune', aliceHasFinished);
  alice.press('5');

  await bob.hears('granted');
  await pause(300);
  await until('the end of the second tune', bob.play(TUNES.bob));
  bob.press('5');
  await pause(500);

  for (const { phone } of everyone) phone.hangUp();
  await until('the calls to end', (all) => all.every(({ phones }) => phones.length === 0));
}

/** Compares what arrived with what was played, byte for byte. */
function checkHeard(heardFrames: readonly string[]): void {
  let from = 0;
  for (const [user, tune] of Object.entries(TUNES)) {
    const played = tune.length / FRAME_SAMPLES;
    let heard = 0;
    for (let at = 0; at < tune.length; at += FRAME_SAMPLES) {
      const found = heardFrames.indexOf(toHex(tune.subarray(at, at + FRAME_SAMPLES)), from);
      if (found >= 0) [heard, from] = [heard + 1, found + 1];
    }
    const outcome = `carol heard ${heard} of ${user}'s ${played} voice frames`;
    if (heard < played * LEAST_SHARE_HEARD) throw new Error(outcome);
    console.log(`${outcome}, unchanged and in order.`);
  }
}

async function demo(wavFile: string): Promise<void> {
  console.log('\n  north ---- ridge ---- south     (routers)');
  console.log('  alice       bob       carol     (phones)\n');
  rmSync(wavFile, { force: true });
  await startRouters();

  const recorder = new Recorder();
  const heardFrames: string[] = [];
  const [north, ridge, south] = agents;
  const carol = new Person('carol', south, (packet) => {
    recorder.add(packet);
    heardFrames.push(toHex(packet.payload));
  });
  await converse(new Person('alice', north), new Person('bob', ridge), carol);

  console.log();
  checkHeard(heardFrames);
  mkdirSync(dirname(wavFile), { recursive: true });
  writeFileSync(wavFile, recorder.toWav());
  console.log(`What she heard is in ${wavFile} (${recorder.seconds.toFixed(1)} s).`);
}

try {
  await demo(process.argv[2]);
} catch (error) {
  process.exitCode = 1;
  if (!interrupted) {
    console.error(`The demo failed: ${messageOf(error)}`);
    for (const agent of agents) console.error(`\nThe log of ${agent.options.name}:\n${agent.log}`);
  }
}
await stopAgents();
process.exit();
