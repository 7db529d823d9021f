// A scripted phone in a handset's namespace, which notes when it said and heard each frame.
// All of them run in this process, so every time is on one clock: `performance.now()`.
import { setTimeout as sleep } from 'node:timers/promises';
import { createNodeHost } from '../../../src/host/node/node-host.ts';
import { markedVoice, ScriptedPhone } from '../../../src/sim/clients/scripted-phone.ts';
import { waitFor } from '../agent-process.ts';
import { SERVICE_ADDRESS, SIP_PORT } from './lab.ts';

const GROUP = 12;
export const FRAME_MS = 20;
/** A frame that takes longer than this from mouth to ear counts as lost. */
export const LATE_MS = 300;
const FLOOR_KEY = '5';

const host = createNodeHost();
let lastSpeaker = 0;

/**
 * Puts a phone in a router's cell, dials a group and waits until every router lists it there.
 * Unless `options` say otherwise, it speaks marked frames all the time, floor or no floor.
 */
export async function joinPhone(lab, user, router, { group = GROUP, ...options } = {}) {
  const phone = new LabPhone(user, await lab.addHandset(router), options);
  lab.onClose(() => phone.scripted.close());
  phone.scripted.dial(String(group));
  for (const { name, agent } of Object.values(lab.routers)) {
    if (name !== router && !agent?.alive) continue;
    await agent.waitForStatus(`${name} to list ${user} in group ${group}`, ({ phones }) =>
      phones.some((listed) => listed.user === user && listed.group === group),
    );
  }
  return phone;
}

/** `{ user: router }` gives `{ user: phone }`. The first one's router becomes the controller. */
export async function joinPhones(lab, places, options) {
  const phones = {};
  for (const [user, router] of Object.entries(places)) {
    phones[user] = await joinPhone(lab, user, router, options);
  }
  return phones;
}

export class LabPhone {
  speaker = ++lastSpeaker & 0xffff;
  /** When it sent each frame, by the frame's counter. */
  spokenAtMs = [];
  /** `{ speaker, counter, atMs }` */
  heard = [];
  /** `{ tone, atMs }` */
  tones = [];
  /** When each key's first packet left. */
  keysAtMs = [];
  voice = markedVoice(this.speaker, () => this.spokenAtMs.push(performance.now()));

  constructor(user, handset, options) {
    this.user = user;
    this.handset = handset;
    const settings = {
      user,
      address: handset.address,
      server: { address: SERVICE_ADDRESS, port: SIP_PORT },
      microphone: this.voice,
      onRtp: ({ mark }) => mark && this.heard.push({ ...mark, atMs: performance.now() }),
      onTone: (tone) => this.tones.push({ tone, atMs: performance.now() }),
      onKey: () => this.keysAtMs.push(performance.now()),
      ...options,
    };
    this.scripted = handset.namespace.inside(() => new ScriptedPhone(host, settings));
  }

  /** Returns when the key's first packet left. */
  async pressFloorKey() {
    const index = this.keysAtMs.length;
    this.scripted.press(FLOOR_KEY);
    return waitFor(`${this.user}'s key`, () => this.keysAtMs[index]);
  }

  async takeFloor() {
    return this.waitForTone('granted', await this.pressFloorKey());
  }

  async joinQueue() {
    return this.waitForTone('queued', await this.pressFloorKey());
  }

  /** When the tone first began after `sinceMs`, if it has. */
  toneAtMs(wanted, sinceMs = 0) {
    return this.tones.find(({ tone, atMs }) => tone === wanted && atMs >= sinceMs)?.atMs;
  }

  waitForTone(tone, sinceMs) {
    return waitFor(`${this.user} to hear the ${tone} tone`, () => this.toneAtMs(tone, sinceMs));
  }

  /** The frames that it has heard, of those that `talker` spoke from `sinceMs` on. */
  framesFrom(talker, sinceMs = 0) {
    return this.heard.filter(
      ({ speaker, counter }) => speaker === talker.speaker && talker.spokenAtMs[counter] >= sinceMs,
    );
  }

  /** Returns when it first heard something that `talker` spoke from `sinceMs` on. */
  waitToHear(talker, sinceMs = performance.now()) {
    const firstAtMs = () => this.framesFrom(talker, sinceMs)[0]?.atMs;
    return waitFor(`${this.user} to hear ${talker.user}`, firstAtMs);
  }

  /** How much of what `talker` spoke between two times came late or never. Waits for stragglers. */
  async speechLostMs(talker, fromMs, toMs) {
    await sleep(Math.max(0, toMs + LATE_MS - performance.now()));
    const inTime = this.framesFrom(talker, fromMs).filter(
      ({ counter, atMs }) => atMs - talker.spokenAtMs[counter] <= LATE_MS,
    );
    const arrived = new Set(inTime.map(({ counter }) => counter));
    const spoken = [...talker.spokenAtMs.entries()].filter(
      ([, atMs]) => atMs >= fromMs && atMs < toMs,
    );
    if (spoken.length === 0) throw new Error(`${talker.user} said nothing that could be lost`);
    return spoken.filter(([counter]) => !arrived.has(counter)).length * FRAME_MS;
  }

  /** The speakers that it has heard from `sinceMs` on, with one entry for each unbroken run. */
  speakersSince(sinceMs) {
    const speakers = this.heard.filter(({ atMs }) => atMs >= sinceMs).map(({ speaker }) => speaker);
    return speakers.filter((speaker, index) => speaker !== speakers[index - 1]);
  }
}
