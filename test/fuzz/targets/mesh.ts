// What routers send: datagrams, and inside them links, records, floor, custody, call state and voice.
import { BODY_LIMIT_BYTES, Envelope } from '../../../src/mesh/security/envelope.ts';
import { mutateBytes, mutateProtobuf } from '../mutate.ts';
import { Site } from '../site.ts';

const STRANGER_MS = 5000;
const ACTIONS = 150;

/** Without the key, a damaged copy of every datagram changes nothing. */
function damageDatagrams(site, random) {
  site.network.tap = (datagram, from, to) => {
    if (!site.routers.includes(from) || !site.routers.includes(to)) return;
    site.inputs++;
    const bytes = mutateBytes(random, datagram.bytes);
    site.clock.after(0, () => to.host.deliver({ ...datagram, bytes }));
  };
  site.clock.run(STRANGER_MS);
  site.network.tap = undefined;
}

/** A router that has the key is believed, so it can spoil calls, but must crash nobody. */
function damageBodies(site, random) {
  const { seal } = Envelope.prototype;
  Envelope.prototype.seal = function (lane, receiver, body, start, end) {
    if (random.chance(0.7)) return seal.call(this, lane, receiver, body, start, end);
    site.inputs++;
    const mutate = random.chance(0.8) ? mutateProtobuf : mutateBytes;
    const bytes = mutate(random, body.subarray(start, end));
    return seal.call(this, lane, receiver, bytes, 0, Math.min(bytes.length, BODY_LIMIT_BYTES));
  };
  try {
    const callers = [site.dial('first', 0), site.dial('second', 1)];
    for (let action = 0; action < ACTIONS; action++) {
      const { phone, handset } = random.pick(callers);
      if (random.chance(0.05)) callers.push(site.dial(`user${action}`, random.between(0, 1)));
      else if (random.chance(0.3)) handset.moveTo(random.pick(site.routers));
      else if (random.chance(0.1)) random.pick(site.agents).queryStatus(JSON.stringify);
      else phone.press(random.pick(['5', '5', '5', '*77#', '*12#']));
      site.clock.run(random.between(20, 400));
    }
  } finally {
    Envelope.prototype.seal = seal;
  }
}

export function round(random) {
  const site = new Site();
  site.duringCall(() => damageDatagrams(site, random));
  damageBodies(site, random);
  site.checkGrowth();
  return site.inputs;
}
