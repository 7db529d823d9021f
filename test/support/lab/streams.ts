// Groups that talk from one router to another, each with one talker and one listener.
import { setTimeout as sleep } from 'node:timers/promises';
import { FRAME_MS, LabPhone } from './phone.ts';

/** Agent options that let a talker keep the floor through a long run, and its pauses. */
export const ENDLESS_TURNS = { max_talk: 3600, silence_release: 0 };

class Stream {
  constructor(talker, listener) {
    Object.assign(this, { talker, listener });
  }

  /** The delay from mouth to ear of each frame spoken between two times; Infinity if it never came. */
  delaysMs(fromMs, toMs) {
    const heard = this.listener.framesFrom(this.talker, fromMs);
    const heardAtMs = new Map(heard.map(({ counter, atMs }) => [counter, atMs]));
    return this.talker.spokenAtMs.flatMap((spokenMs, counter) =>
      spokenMs >= fromMs && spokenMs < toMs ? (heardAtMs.get(counter) ?? Infinity) - spokenMs : [],
    );
  }
}

async function dial(lab, user, router, group) {
  const phone = new LabPhone(user, await lab.addHandset(router), { microphone: 'off' });
  lab.onClose(() => phone.scripted.close());
  phone.scripted.dial(String(group));
  await phone.waitForTone('joined');
  return phone;
}

/** In groups 1 to `count`, the talker gets the floor. Its microphone is off. */
export async function openStreams(lab, from, to, count) {
  const streams = [];
  for (let group = 1; group <= count; group++) {
    const talker = await dial(lab, `talker${group}`, from, group);
    streams.push(new Stream(talker, await dial(lab, `listener${group}`, to, group)));
  }
  await Promise.all(streams.map(({ talker }) => talker.takeFloor()));
  return streams;
}

/** Opens each microphone at a phase drawn from `random`, and waits until all are heard. */
export function startTalking(streams, random) {
  const start = async ({ talker, listener }) => {
    await sleep(random.between(0, FRAME_MS - 1));
    talker.scripted.setMicrophone(talker.voice);
    await listener.waitToHear(talker);
  };
  return Promise.all(streams.map(start));
}

export function stopTalking(streams) {
  for (const { talker } of streams) talker.scripted.setMicrophone('off');
}

export function framesHeard(streams) {
  return streams.reduce((sum, { listener }) => sum + listener.heard.length, 0);
}
