// What the uplink brings: DNS answers, the provider's responses and challenges, and its calls.
import assert from 'node:assert/strict';
import { settingsOf, TRUNK } from '../../support/provider-rig.ts';
import { DamagingCaller } from '../caller.ts';
import { mutateBytes, mutateSip } from '../mutate.ts';
import { Site } from '../site.ts';

const CALLERS = 5;
const INPUTS_PER_CALLER = 100;
const REGISTRATIONS = 100;
const COPIES = 3;

function damageCalls(site, random) {
  for (let count = 0; count < CALLERS; count++) {
    const phone = site.addCaller(`555020${count}`);
    phone.dial();
    if (random.chance(0.7)) phone.press(`${TRUNK.pin}#`);
    const caller = new DamagingCaller(random, phone);
    for (let input = 0; input < INPUTS_PER_CALLER; input++, site.inputs++) caller.sendOne();
    for (const socket of [phone.sipSocket, phone.rtpSocket, phone.rtcpSocket]) socket.close();
  }
}

/** Damaged copies go ahead of some answers, and each change of settings starts the trunk afresh. */
function damageRegistrations(site, random) {
  const { internet } = site;
  const transmit = internet.transmit.bind(internet);
  internet.transmit = (datagram) => {
    const mutate = datagram.from.port === 53 ? mutateBytes : mutateSip;
    for (let copy = random.chance(0.5) ? COPIES : 0; copy > 0; copy--, site.inputs++) {
      transmit({ ...datagram, bytes: mutate(random, datagram.bytes) });
    }
    transmit(datagram);
  };
  for (let count = 0; count < REGISTRATIONS; count++) {
    const trunk = { ...TRUNK, expiresSeconds: 121 + count };
    site.agents.forEach((agent, at) => agent.reconfigure(settingsOf(at + 1, trunk)));
    site.clock.run(random.pick([700, 1000, 3000]));
  }
  internet.transmit = transmit;
}

export function round(random) {
  const site = new Site();
  const isRegistered = () => site.provider.registered().length > 0;
  assert.ok(site.clock.runUntil(isRegistered, 60_000), 'the trunk did not register');
  site.duringCall(() => {
    damageCalls(site, random);
    damageRegistrations(site, random);
  });
  site.checkGrowth();
  return site.inputs;
}
