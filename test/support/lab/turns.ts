// Softphones take turns in the one group that `agent` knows of.
import { expectHeard } from './hearing.ts';

/** Agent options that let a talker keep the floor, however long the test leaves it silent. */
export const PATIENT_FLOOR = { silence_release: 0 };

export const agentOf = (lab, phone) => lab.routers[phone.handset.router].agent;

function pressFloorKey(agent, phone, talker) {
  phone.press('5');
  const accept = ({ groups }) => groups[0]?.talker === talker;
  return agent.waitForStatus(`the talker to be ${talker}`, accept);
}

export const takeFloor = (agent, phone) => pressFloorKey(agent, phone, phone.user);
export const releaseFloor = (agent, phone) => pressFloorKey(agent, phone, null);

/** Fails unless `listener` hears the sound. */
export async function takeTurn(agent, talker, sound, listener) {
  await takeFloor(agent, talker);
  await talker.say(sound);
  await expectHeard(listener, sound);
  await releaseFloor(agent, talker);
}
