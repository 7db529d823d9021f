// Scripted phones in real time, for tests that only need to know that a call is carried.
import { createNodeHost } from '../../src/host/node/node-host.ts';
import { ScriptedPhone, markedVoice } from '../../src/sim/clients/scripted-phone.ts';
import { waitFor } from './agent-process.ts';
import { LOOPBACK } from './loopback.ts';

const host = createNodeHost();
const phones = [];

/** A phone in group 12 that sends marked frames all the time. It keeps its `tones` and `marks`. */
export async function joinGroup(agent, user, speaker) {
  const tones = [];
  const marks = [];
  const phone = new ScriptedPhone(host, {
    user,
    address: LOOPBACK,
    server: agent.server,
    microphone: markedVoice(speaker),
    onTone: (tone) => tones.push(tone),
    onRtp: ({ mark }) => mark && marks.push(mark),
  });
  phones.push(phone);
  phone.dial('12');
  await waitFor(`${user} to join`, () => tones.includes('joined'));
  return { phone, tones, marks };
}

/** Waits until half a second more of a speaker's voice has arrived. */
export function hears({ phone, marks }, speaker) {
  const seen = marks.length;
  const fresh = () => marks.slice(seen).filter((mark) => mark.speaker === speaker);
  return waitFor(`${phone.user} to hear speaker ${speaker}`, () => fresh().length >= 25);
}

/** Alice, who is speaker 1, takes the floor, and Bob hears her. */
export async function startTalk(aliceAgent, bobAgent = aliceAgent) {
  const [alice, bob] = await Promise.all([
    joinGroup(aliceAgent, 'alice', 1),
    joinGroup(bobAgent, 'bob', 2),
  ]);
  alice.phone.press('5');
  await hears(bob, 1);
  return { alice, bob };
}

export function closePhones() {
  for (const phone of phones.splice(0)) phone.close();
}
