// Many scripted phones in one router's cell. They share a namespace, with an address each, and
// keep only enough to say whether they heard every frame.
import { setTimeout as sleep } from 'node:timers/promises';
import { createNodeHost } from '../../src/host/node/node-host.ts';
import { PCMU } from '../../src/media/g711.ts';
import { ScriptedPhone } from '../../src/sim/clients/scripted-phone.ts';
import { waitFor } from '../../test/support/agent-process.ts';
import { phaseOf } from '../../test/support/lab/faults.ts';
import { SERVICE_ADDRESS, SIP_PORT } from '../../test/support/lab/lab.ts';
import { FRAME_MS } from '../../test/support/lab/phone.ts';
import { synthesise } from '../../test/support/lab/speech.ts';

export const FRAMES_PER_SECOND = 1000 / FRAME_MS;
const FRAME_SAMPLES = 160;
const SENTENCES =
  'Team two to base, we have reached the north bridge and the water is still rising. ' +
  'Send the second boat and three more people, and tell the clinic to expect us by nine.';

const host = createNodeHost();
let phonesMade = 0;
let speech;

/** Real words, since what Opus and the search for keys cost depends on the sound. */
function speaking(lab, startFrame) {
  speech ??= Uint8Array.from(synthesise(lab.directory, SENTENCES).samples, PCMU.encode);
  const frames = Math.floor(speech.length / FRAME_SAMPLES);
  let next = startFrame;
  return (frame) => {
    const at = (next++ % frames) * FRAME_SAMPLES;
    frame.set(speech.subarray(at, at + FRAME_SAMPLES));
  };
}

class CrowdPhone {
  heardFrames = 0;
  /** How often its stream lost a frame, or began afresh. */
  breaks = 0;
  #nextTimestamp;
  #granted = false;

  constructor(lab, namespace, network) {
    this.number = ++phonesMade;
    this.voice = speaking(lab, 37 * this.number);
    const settings = {
      user: `phone${this.number}`,
      address: `${network}.${(this.number >> 7) & 0xff}.${1 + (this.number & 0x7f)}`,
      server: { address: SERVICE_ADDRESS, port: SIP_PORT },
      microphone: 'off',
      onRtp: (packet) => this.#hear(packet),
      onTone: (tone) => (this.#granted ||= tone === 'granted'),
    };
    this.scripted = namespace.inside(() => new ScriptedPhone(host, settings));
    lab.onClose(() => this.scripted.close());
  }

  /** From now on it sends RTP all the time, floor or no floor, and in step with no other phone. */
  async openMicrophone() {
    await sleep(FRAME_MS * phaseOf(this.number));
    this.scripted.setMicrophone(this.voice);
  }

  async takeFloor() {
    await this.openMicrophone();
    this.scripted.press('5');
    await waitFor(`${this.scripted.user} to be granted the floor`, () => this.#granted);
  }

  #hear({ marker, timestamp }) {
    if (marker || timestamp !== this.#nextTimestamp) this.breaks++;
    this.#nextTimestamp = (timestamp + FRAME_SAMPLES) >>> 0;
    this.heardFrames++;
  }
}

/** Returns a function that dials one phone into each of a list of groups, and gives the phones. */
export async function openCell(lab, router) {
  const { namespace, address } = await lab.addHandset(router);
  const network = `10.${lab.routers[router].id}`;
  await namespace.ip(`route add local ${network}.0.0/16 dev lo`);
  await lab.routers[router].namespace.ip(`route add ${network}.0.0/16 via ${address}`);
  return async (groups) => {
    const phones = [];
    for (const group of groups) {
      const phone = new CrowdPhone(lab, namespace, network);
      phone.scripted.dial(String(group));
      while (phone.scripted.state === 'calling') await sleep(1);
      if (phone.scripted.state !== 'connected') throw new Error(`call ${phones.length + 1} failed`);
      phones.push(phone);
    }
    return phones;
  };
}

export function openMicrophones(phones) {
  return Promise.all(phones.map((phone) => phone.openMicrophone()));
}

export function takeFloors(phones) {
  return Promise.all(phones.map((phone) => phone.takeFloor()));
}
