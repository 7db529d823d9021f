// What phones send: SIP over UDP and TCP, its bodies, digests, RTP, RTCP, SRTP, keys, Opus and ICMP.
import { SERVICE_ADDRESS } from '../../../src/sim/net/network.ts';
import { settingsOf, TRUNK } from '../../support/provider-rig.ts';
import { DamagingCaller } from '../caller.ts';
import { mutateBytes, mutateSip } from '../mutate.ts';
import { Site } from '../site.ts';

const PHONES = 30;
const INPUTS_PER_PHONE = 100;
const USERS = [{ name: 'unit1', number: '101', password: 'secret', priority: 0 }];

/** Writes each message in two pieces, and connects again when it is hung up on. */
function moveToTcp(random, phone) {
  let stream;
  const events = {
    onData: (bytes) => phone.onSip(Buffer.from(bytes).toString()),
    onClose: () => (stream = undefined),
  };
  phone.sipSocket = {
    send(bytes) {
      stream ??= phone.host.connectTcp(phone.host.endpoint(SERVICE_ADDRESS, 5060), events);
      const cut = random.between(0, bytes.length);
      for (const piece of [bytes.subarray(0, cut), bytes.subarray(cut)]) stream?.write(piece);
    },
  };
}

/** Damages its answers to the agent's requests and pings, for as long as it is switched on. */
function damageAnswers(site, random, phone) {
  const { handset } = phone;
  const transmitIcmp = handset.transmitIcmp.bind(handset);
  handset.transmitIcmp = (message) => transmitIcmp((site.inputs++, mutateBytes(random, message)));
  const sendFrom = phone.sendFrom.bind(phone);
  phone.sendFrom = (socket, data, port) => {
    const isAnswer = typeof data === 'string' && data.startsWith('SIP/2.0');
    if (isAnswer) site.inputs++;
    sendFrom(socket, isAnswer ? mutateSip(random, Buffer.from(data)) : data, port);
  };
}

export function round(random, site = new Site()) {
  site.agents.forEach((agent, at) => agent.reconfigure(settingsOf(at + 1, TRUNK, USERS)));
  site.duringCall(() => {
    for (let count = 0; count < PHONES; count++) {
      const phone = site.addPhone();
      const caller = new DamagingCaller(random, phone);
      phone.invite({ target: '12', body: caller.offer });
      damageAnswers(site, random, phone);
      if (random.chance(0.3)) moveToTcp(random, phone);
      for (let input = 0; input < INPUTS_PER_PHONE; input++, site.inputs++) {
        if (random.chance(0.01)) phone.handset.moveTo(random.pick(site.routers));
        caller.sendOne();
      }
    }
  });
  site.checkGrowth();
  site.checkAllCallsEnded();
  return site.inputs;
}
