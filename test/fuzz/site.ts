// Two whole agents in virtual time, with a call across them that must go on.
import assert from 'node:assert/strict';
import { Recent } from '../../src/common/recent.ts';
import { Lsdb } from '../../src/mesh/routing/lsdb.ts';
import { Directory } from '../../src/talk/roaming/directory.ts';
import { SERVICE_ADDRESS } from '../../src/sim/net/network.ts';
import { markedVoice, ScriptedPhone } from '../../src/sim/clients/scripted-phone.ts';
import { makeSite } from '../support/provider-rig.ts';

/** Longer than a call is kept for a phone that has gone. */
const FORGETTING_MS = 15 * 60_000;
const LONGEST_REGISTRATION_MS = 60 * 60_000;
/** Ended calls' ids, rate limits, BYEs owed and voice streams stay until their room is needed. */
const KEPT_ENTRY_LIMIT = 500;
/** These keep the size of their busiest moment, up to limits of their own. */
const UNCOUNTED = [Recent, Lsdb, Directory];

/** The entries of every Map, Set and array that `root` leads to. */
function countEntries(root, outside) {
  const seen = new Set([...outside, root]);
  let entries = 0;
  for (const waiting = [root]; waiting.length > 0;) {
    const item = waiting.pop();
    const isCollection = item instanceof Map || item instanceof Set;
    const children = isCollection ? [...item.keys(), ...item.values()] : Object.values(item);
    entries += isCollection ? item.size : Array.isArray(item) ? item.length : 0;
    for (const child of children) {
      if (typeof child !== 'object' || !child || ArrayBuffer.isView(child)) continue;
      if (UNCOUNTED.some((kind) => child instanceof kind)) continue;
      if (!seen.has(child)) waiting.push(child);
      seen.add(child);
    }
  }
  return entries;
}

export class Site {
  inputs = 0;

  constructor() {
    Object.assign(this, makeSite(2));
    // Traces are worded only while someone watches.
    for (const { trace } of this.contexts) trace.watch(() => {});
    this.clock.run(8000);
    this.entriesAtStart = this.entries();
  }

  dial(user, at) {
    const handset = this.network.addHandset(this.routers[at]);
    const phone = new ScriptedPhone(handset.boot(), {
      user,
      address: handset.address,
      server: { address: SERVICE_ADDRESS, port: 5060 },
      microphone: user === 'listener' ? 'off' : markedVoice(1),
      onRtp: ({ mark }) => mark && (caller.heardMs = this.clock.nowMs),
    });
    const caller = { phone, handset, heardMs: 0 };
    phone.dial('77');
    this.clock.run(2000);
    return caller;
  }

  /** Runs `disturb` while one phone talks to another. */
  duringCall(disturb) {
    const listener = this.dial('listener', 0);
    this.dial('talker', 1).phone.press('5');
    this.clock.run(2000);
    disturb();
    this.checkFaults();
    assert.ok(this.clock.nowMs - listener.heardMs < 100, 'the call in progress has stopped');
  }

  checkFaults() {
    for (const agent of this.agents) JSON.stringify(agent.status());
    for (const { counters, lines } of this.contexts) {
      const faults = Object.keys(counters.snapshot()).filter((it) => /internal_error/.test(it));
      const logged = lines.filter((line) => line.includes('internal error'));
      assert.ok(faults.length === 0, `${faults} was counted: ${logged}`);
    }
  }

  /** Switches every phone off, and expects the agents to forget them. */
  checkGrowth() {
    for (const handset of this.routers.flatMap(({ handsets }) => [...handsets.values()])) {
      if (handset !== this.internet) handset.crash();
    }
    this.clock.run(FORGETTING_MS);
    for (const { host } of this.contexts) host.jumpClock(LONGEST_REGISTRATION_MS);
    this.clock.run(60_000);
    this.checkFaults();
    const kept = this.entries() - this.entriesAtStart;
    assert.ok(
      kept <= KEPT_ENTRY_LIMIT,
      `growth: the agents keep ${kept} more entries than at the start`,
    );
  }

  checkAllCallsEnded() {
    for (const agent of this.agents) assert.deepEqual(agent.status().phones, []);
  }

  entries() {
    const outside = this.contexts.flatMap(({ host, counters, lines }) => [host, counters, lines]);
    const timers = this.contexts.map(({ host }) => host.runningTimers.size);
    return countEntries(this.agents, outside) + timers[0] + timers[1];
  }
}
