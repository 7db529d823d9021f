// The DSCP marks on what phones and the provider get, as tshark reads them off the wire.
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { startCapture } from '../support/lab/capture.ts';
import { SERVICE_ADDRESS, withLab } from '../support/lab/lab.ts';
import { joinPhone } from '../support/lab/phone.ts';
import { PIN, startProvider, TRUNK_SECTION } from '../support/lab/provider.ts';

const UPLINK_ADDRESS = '10.9.1.2';
const [CS5, EF] = ['40', '46'];
/** In tcpdump's language, by the first two bytes of RTP and RTCP. */
const PCMU_PACKET = 'udp[8:2] & 0xc07f = 0x8000';
const RTCP_REPORT = 'udp[8:2] & 0xc0fe = 0x80c8';

async function marksFrom(address, capture) {
  for (const kind of [PCMU_PACKET, RTCP_REPORT]) {
    await capture.waitForPackets(`src ${address} and ${kind}`);
  }
  const filter = `ip.src == ${address} && !icmp && (sip || rtp || rtcp)`;
  const rows = await capture.fields(filter, ['frame.protocols', 'ip.dsfield.dscp']);
  const marks = rows.map(([protocols, mark]) => `${/udp:(\w+)/.exec(protocols)[1]} ${mark}`);
  return [...new Set(marks)].sort();
}

test('RTP and RTCP are marked as voice and SIP as signalling, to phones and through the trunk', () =>
  withLab('a', async (lab) => {
    const provider = await startProvider(lab);
    const access = await startCapture(lab, lab.routers.a, 'access', 'udp');
    const uplink = await startCapture(lab, lab.routers.a, 'wan', 'udp');
    const agent = await lab.startAgent('a', {
      command: provider.command(),
      sections: TRUNK_SECTION,
    });
    await (await joinPhone(lab, 'bob', 'a')).takeFloor();
    await agent.waitForStatus('the registration', ({ trunk }) => trunk.state === 'registered');
    (await provider.call('5550111')).press(`${PIN}##12#`);
    await agent.waitForStatus('the caller', ({ phones }) => {
      return phones.filter(({ group }) => group === 12).length === 2;
    });

    const expected = [`rtcp ${EF}`, `rtp ${EF}`, `sip ${CS5}`];
    assert.equal(await marksFrom(SERVICE_ADDRESS, access), expected);
    assert.equal(await marksFrom(UPLINK_ADDRESS, uplink), expected);
  }));

test.run();
