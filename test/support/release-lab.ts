// Meshes in which routers of a release and routers of this code take turns along a line.
import { createNodeHost } from '../../src/host/node/node-host.ts';
import { ScriptedTerminal } from '../../src/sim/clients/scripted-terminal.ts';
import { waitFor } from './agent-process.ts';
import { ROUTER_AGENT, SERVICE_ADDRESS, SIP_PORT, withLab } from './lab/lab.ts';
import { LabPhone } from './lab/phone.ts';

/** A second of speech. */
const UNBROKEN_FRAMES = 50;

/**
 * Runs `action(lab, commandOf)` in two labs at once: one whose routers are old, new, old and so on,
 * and one with the opposite. So whatever it does between neighbours, it does both ways. Gives the
 * two results in that order.
 */
export async function inBothOrders(release, topology, action) {
  const orders = {
    'old, new, …': [release.command, ROUTER_AGENT],
    'new, old, …': [ROUTER_AGENT, release.command],
  };
  const failures = [];
  const runs = Object.entries(orders).map(([order, commands]) =>
    withLab(topology, (lab) => action(lab, (name) => commands[(lab.routers[name].id - 1) % 2]))
      // The other lab must end too, before the next test begins.
      .catch((error) => failures.push(`With routers ${order}: ${error.message}`)),
  );
  const results = await Promise.all(runs);
  if (failures.length > 0) throw new Error(failures.join('\n'));
  return results;
}

/** A phone that is in no call yet. */
export async function addPhone(lab, user, router, options) {
  const phone = new LabPhone(user, await lab.addHandset(router), options);
  lab.onClose(() => phone.scripted.close());
  return phone;
}

/**
 * A terminal, with a phone's record of what it said and heard. `answers` are the statuses of its
 * SUBSCRIBEs, and `notifications` its NOTIFYs.
 */
export async function addTerminal(lab, user, router) {
  const record = await addPhone(lab, user, router);
  const { handset, heard } = record;
  const [answers, notifications] = [[], []];
  const options = {
    user,
    address: handset.address,
    server: { address: SERVICE_ADDRESS, port: SIP_PORT },
    onResponse: (status) => answers.push(status),
    onNotify: (notification) => void notifications.push(notification),
    onRtp: ({ mark }) => mark && heard.push({ ...mark, atMs: performance.now() }),
  };
  const terminal = handset.namespace.inside(() => new ScriptedTerminal(createNodeHost(), options));
  lab.onClose(() => terminal.close());
  return Object.assign(record, { terminal, answers, notifications });
}

/** Routers then cannot search for it, and must know it by the aliases that another router wrote. */
export function ignorePings({ handset }) {
  handset.namespace.sysctl('ipv4/icmp_echo_ignore_all', 1);
}

/** Waits until each listener has heard a second of what `talker` says from now on, frame for frame. */
export async function hearUnbroken(talker, ...listeners) {
  const sinceMs = performance.now();
  for (const listener of listeners) {
    await waitFor(`${listener.user} to hear ${UNBROKEN_FRAMES} frames of ${talker.user}'s`, () => {
      const frames = listener.framesFrom(talker, sinceMs).slice(-UNBROKEN_FRAMES);
      const inOrder = frames.every(({ counter }, at) => counter === frames[0].counter + at);
      return frames.length === UNBROKEN_FRAMES && inOrder;
    });
  }
}
