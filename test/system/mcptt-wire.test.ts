// Three MCPTT devices on the Node host, each in a namespace, and what tshark makes of their packets.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createNodeHost } from '../../src/host/node/node-host.ts';
import { openDevice } from '../../src/mcptt/device.ts';
import { waitFor } from '../support/agent-process.ts';
import { makeContext } from '../support/context.ts';
import { startCapture } from '../support/lab/capture.ts';
import { withLab } from '../support/lab/lab.ts';
import { GROUP, GROUP_ADDRESS, PCMU } from '../unit/mcptt/rig.ts';

const DECODING = ['8812,rtcp', '8816,rtcp', '8810,rtp'].flatMap((as) => ['-d', `udp.port==${as}`]);
const MCPTT = 'rtcp.app_data.mcptt';
const COLUMNS = {
  subtype: 'rtcp.app.subtype',
  fields: 'rtcp.mcptt.fld_id',
  users: `${MCPTT}.user_id`,
  priority: `${MCPTT}.priority`,
  duration: `${MCPTT}.duration`,
  cause: `${MCPTT}.rej_cause.floor_deny`,
  ssrcs: `${MCPTT}.rtcp`,
  queued: 'rtcp.mcptt.queued_user_id',
  size: `${MCPTT}.queue_size`,
  position: `${MCPTT}.queue_pos_inf`,
  level: `${MCPTT}.queue_pri_lev`,
  indicator: `${MCPTT}.floor_ind`,
};
/** Of four lengths, which need each amount of padding. */
const [ANN, BOB, CARL, DEREK] = ['sip:an@x', 'sip:bob@x', 'sip:carl@x', 'sip:derek@x'];
/** So that a loaded machine still answers in time. */
const PATIENT = { T201: 500, T204: 2000, T203: 60_000, T233: 60_000, TFP1: 2000, TFP4: 2000 };

/** The Node host, with whatever names an interface done in the namespace. */
function hostIn(namespace) {
  const host = createNodeHost();
  const confine = (object, ...names) => {
    for (const name of names) {
      const method = object[name];
      object[name] = (...args) => namespace.inside(() => method(...args));
    }
    return object;
  };
  const { openUdp } = confine(host, 'interfaces', 'openUdp');
  host.openUdp = (...args) => confine(openUdp(...args), 'joinMulticast', 'setMulticastInterface');
  return host;
}

async function addDevice(lab, user) {
  const handset = await lab.addHandset('a');
  const host = hostIn(handset.namespace);
  await waitFor('a carrier', () => host.interfaces().some(({ name }) => name === 'wlan0'));
  const [notices, heard] = [[], []];
  const settings = { user, group: GROUP, groupAddress: GROUP_ADDRESS, codec: PCMU, queueLimit: 1 };
  const device = openDevice(
    makeContext(host),
    { ...settings, interfaceName: 'wlan0', timing: PATIENT },
    {
      supports: () => true,
      onFloor: (_call, notice) => notices.push(notice),
      onMedia: (call, { buffer, start }) =>
        heard.push(`${call.floor.holder.user} ${buffer[start]}`),
    },
  );
  lab.onClose(() => device.close());
  const expect = async (notice, action) => {
    notices.length = 0;
    action(device.groupCall.floor);
    await waitFor(`${user} to be ${notice}`, () => notices.includes(notice));
  };
  return { ...handset, device, heard, expect };
}

const claim = (user, priority, type = 'normal') => ({ user, priority, type });

async function takeTurns(one, two) {
  const call = one.device.callGroup();
  await waitFor('the call', () => two.device.groupCall);
  await one.expect('granted', (floor) => floor.request(claim(ANN, 5)));
  call.sendMedia(new Uint8Array(160).fill(7), 0, 160, 0);
  await waitFor('the audio', () => two.heard.includes(`${ANN} 7`));
  await two.expect('queued', (floor) => floor.request(claim(BOB, 2)));
  await two.expect('queued', (floor) => floor.askQueuePosition());
  return call;
}

test('tshark decodes all seven floor messages, as sent on a real link', () =>
  withLab('a', async (lab) => {
    const [one, two, three] = [
      await addDevice(lab, ANN),
      await addDevice(lab, BOB),
      await addDevice(lab, CARL),
    ];
    const capture = await startCapture(lab, one, 'wlan0', 'udp');
    const call = await takeTurns(one, two);
    await three.expect('denied', (floor) => floor.request(claim(CARL, 1)));
    await three.expect('granted', (floor) => floor.request(claim(DEREK, 9, 'emergency')));
    await two.expect('offered', () => three.device.groupCall.floor.release());
    await two.expect('granted', (floor) => floor.accept());
    two.device.groupCall.floor.release();
    const broadcast = one.device.startBroadcast(claim(ANN, 3));
    await waitFor('the broadcast', () => two.device.broadcast);

    const [ann, bob, derek] = [one, two, three].map(({ device }) => device.groupCall.floor.ssrc);
    const [NORMAL, EMERGENCY, BROADCAST] = [0x8400, 0x1400, 0x4000];
    const request = (users, priority, indicator = NORMAL) => ({
      subtype: 0,
      fields: '0,6,13',
      users,
      priority,
      indicator,
    });
    const granted = { subtype: 1, duration: 30, indicator: NORMAL };
    const bobWaits = { queued: BOB, position: 1, level: 2 };
    const expected = [
      request(ANN, 5),
      { subtype: 2, fields: '14,6,13', users: ANN, ssrcs: ann, indicator: NORMAL },
      request(BOB, 2),
      { subtype: 9, fields: '6,14,9,3,13', users: ANN, ssrcs: bob, ...bobWaits, indicator: NORMAL },
      { subtype: 8, fields: '6', users: BOB },
      request(CARL, 1),
      { subtype: 3, fields: '2,6,13', users: CARL, cause: 7, indicator: NORMAL },
      request(DEREK, 9, EMERGENCY),
      {
        ...{ ...granted, fields: '1,14,0,6,7,14,9,3,13', users: DEREK, priority: 9, size: 1 },
        ...{ ...bobWaits, ssrcs: `${derek},${bob}`, indicator: EMERGENCY },
      },
      { ...granted, fields: '1,14,0,6,7,13', users: BOB, priority: 2, ssrcs: bob, size: 0 },
      { subtype: 4, fields: '6,13', users: BOB, indicator: NORMAL },
      {
        ...{ ...granted, fields: '1,14,0,6,13', users: ANN, priority: 3 },
        ...{ ssrcs: broadcast.floor.ssrc, indicator: BROADCAST },
      },
    ];
    const rows = await capture.fields('rtcp.app.name == "MCPT"', Object.values(COLUMNS), DECODING);
    const distinct = (lines) => [...new Set(lines.map((line) => line.join('|')))].sort();
    assert.equal(
      distinct(rows),
      distinct(expected.map((row) => Object.keys(COLUMNS).map((name) => row[name] ?? ''))),
    );

    const faults = '_ws.malformed || _ws.expert.severity == error || rtcp.length_check == 0';
    assert.equal(await capture.fields(faults, ['frame.number'], DECODING), []);
    const rtp = await capture.fields('rtp', ['rtp.ssrc', 'rtp.p_type', 'rtp.marker'], DECODING);
    assert.equal(rtp.flat().map(Number), [call.floor.ssrc, 0, 1]);
    const ttls = await capture.fields('udp', ['ip.ttl', 'ip.dst']);
    assert.equal(distinct(ttls), [`255|${GROUP_ADDRESS}`]);
  }));

test('a private call carries audio between real sockets', () =>
  withLab('a', async (lab) => {
    const [one, two] = [await addDevice(lab, ANN), await addDevice(lab, BOB)];
    const call = one.device.callPrivately({ callee: BOB, address: two.address });
    call.floor.request(claim(ANN, 0));
    await waitFor('the floor', () => call.sendMedia(Uint8Array.of(3), 0, 1, 0));
    await waitFor('the audio', () => two.heard.length > 0);
    assert.equal(two.heard, [`${ANN} 3`]);
  }));

test.run();
