// What a gateway needs of a device, and how a device keeps to its link.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SetupError } from '../../../src/common/context.ts';
import { HostError } from '../../../src/host/host.ts';
import { openDevice } from '../../../src/mcptt/device.ts';
import { announcement, AUDIO_PORT, CONTROL_PORT, FLOOR_PORT } from './rig.ts';
import { GROUP_ADDRESS, groupSdp, Rig, uri } from './rig.ts';

const withGateway = (G, shared) => new Rig({ G, A: {}, B: {} }, shared).inCall();
const deciding = (decision) => ({ behaviour: { judge: () => decision } });

test('a gateway takes an idle floor at once, and passes it among its users', () => {
  const rig = withGateway({});
  const { G, A } = rig;
  const markers = [];
  const tap = rig.lan.tap;
  rig.lan.tap = (datagram) => {
    tap(datagram);
    if (datagram.to.port === AUDIO_PORT) markers.push(datagram.bytes[1] >> 7);
  };
  for (const name of ['ann', 'bob']) {
    G.floor.take(G.claim({ user: uri(name) }));
    for (const timestamp of [0, 160]) {
      assert.ok(G.call.sendMedia(new Uint8Array(9), 1, 9, timestamp));
    }
    rig.run(29_000);
  }
  assert.is(rig.floorSent(), 'G taken ×2');
  assert.equal(A.heard, ['ann', 'ann', 'bob', 'bob'].map(uri));
  assert.equal(markers, [1, 0, 1, 0]);
  assert.equal(G.notices, ['granted', 'warned', 'granted', 'warned']);
});

test('a gateway cannot simply take a floor that is held', () => {
  const rig = withGateway({}).heldBy('A');
  rig.G.floor.take(rig.G.claim());
  rig.run(200);
  assert.is(rig.floorSent(), 'G request, A deny');
  assert.not(rig.G.call.sendMedia(new Uint8Array(1), 0, 1, 0));
});

test('a gateway answers for an idle floor at once', () => {
  for (const [decision, reply, notice] of [
    ['grant', 'granted', 'granted'],
    ['deny', 'deny', 'denied'],
  ]) {
    const rig = withGateway(deciding(decision));
    rig.A.press();
    rig.run(2);
    assert.equal([rig.floorSent(), rig.A.notices], [`A request, G ${reply}`, [notice]]);
  }
});

test("a gateway's decision overrides priority while it holds the floor", () => {
  for (const [decision, priority, notice] of [
    ['grant', 0, 'granted'],
    ['deny', 9, 'denied'],
    ['queue', 9, 'queued'],
  ]) {
    const rig = withGateway({ priority: 5, ...deciding(decision) }, { queueLimit: 1 });
    rig.G.floor.take(rig.G.claim());
    rig.A.press({ priority });
    rig.run(10);
    assert.equal(rig.A.notices, [notice]);
  }
});

test('a gateway is not asked while another device holds the floor', () => {
  const rig = withGateway(deciding('grant')).heldBy('A');
  rig.B.press();
  rig.run(200);
  assert.is(rig.floorSent(), 'B request, A deny');
});

test('what devices may claim is capped, in requests and in the holder', () => {
  const rig = withGateway({ priority: 3, maxPriority: 3, maxType: 'normal' }).heldBy('G');
  const claim = { priority: 255, type: 'emergency' };
  rig.A.press(claim);
  rig.run(10);
  assert.equal(rig.A.notices, ['denied']);
  rig.G.floor.release();
  rig.A.press(claim);
  rig.run(200);
  const { ssrc } = rig.A.floor;
  assert.equal(rig.G.floor.holder, { ssrc, user: uri('A'), priority: 3, type: 'normal' });
});

test('events come after the step, in order, and may give commands', () => {
  const seen = [];
  const onFloor = ({ floor }, notice) => {
    seen.push(`${floor.state} ${notice}`);
    if (notice === 'granted') floor.release();
    seen.push('done');
  };
  const { G } = withGateway({ behaviour: { onFloor } });
  seen.length = 0;
  G.floor.take(G.claim());
  assert.equal(seen, ['has-permission granted', 'done', 'silence undefined', 'done']);
});

test('a lone probe finds a running call, and one for another group is passed on', () => {
  const rig = new Rig({
    A: { behaviour: { onForeignProbe: (group) => rig.A.events.push(group) } },
  });
  const G = rig.inCall().add('G');
  G.device.probe('sip:other@x');
  G.device.probe();
  rig.run(100);
  assert.equal([G.path('GroupCall'), rig.A.events], ['S1 S3', ['sip:other@x']]);
});

test('malformed input is counted, and changes nothing', () => {
  const rig = new Rig({ A: {} }).inCall();
  for (const bytes of [[], [2, 0], [0x80, 204, 0, 9], Array(5000).fill(1)]) {
    for (const port of [CONTROL_PORT, FLOOR_PORT, AUDIO_PORT]) {
      rig.injectBytes(Uint8Array.from(bytes), port);
    }
  }
  rig.injectBytes(Uint8Array.of(0x80, 101, ...Array(14).fill(1)), AUDIO_PORT);
  const older = { startSeconds: 1_799_999_999 };
  for (const fault of [{ address: '10.9.0.7' }, { floorPort: 0 }, { audioPort: CONTROL_PORT }]) {
    rig.inject(announcement({ ...older, sdp: groupSdp(fault) }));
  }
  rig.inject(announcement({ ...older, group: 'sip:other@x' }));
  assert.equal(rig.A.context.counters.snapshot(), {
    ...{ mcptt_malformed_control: 4, mcptt_malformed_floor: 4, mcptt_malformed_rtp: 4 },
    ...{ mcptt_other_group: 1, mcptt_other_payload_type: 1, mcptt_unusable_sdp: 3 },
  });
  assert.equal([rig.sent(), rig.A.path('Floor'), rig.A.call.outgoing], ['', 'silence', true]);
});

test('a peer cannot make us announce without pause', () => {
  const rig = new Rig({ A: {} });
  rig.inject(announcement({ refreshMs: 0 }));
  rig.run(10_000);
  assert.ok(rig.messages.length >= 7 && rig.messages.length <= 15);
});

test('our own datagrams are ignored, and those from another subnet are counted', () => {
  const rig = new Rig({ A: {} });
  rig.inject(announcement(), GROUP_ADDRESS, rig.A.address);
  rig.inject(announcement(), GROUP_ADDRESS, '10.9.1.2');
  rig.inject(announcement(), rig.A.address, '192.0.2.1');
  assert.equal([rig.A.path('GroupCall'), rig.A.count('off_link')], ['S1', 2]);
});

test('a device follows its interface down and up, and stays in the call', () => {
  const onLink = () => rig.A.events.push(rig.A.device.address ?? rig.A.device.problem);
  const rig = new Rig({ A: { behaviour: { onLink } }, B: {} }).inCall();
  const { host } = rig.A.context;
  const { interfaces } = host;
  host.interfaces = () => [];
  rig.run(5000);
  assert.is(rig.A.device.callPrivately({ callee: uri('B') }), undefined);
  host.interfaces = interfaces;
  rig.run(5000);
  assert.equal(rig.A.events, ['mcptt0 is down, or lacks an IPv4 address', rig.A.address]);
  rig.heldBy('A').run(20);
  assert.equal(rig.B.heard, [uri('A')]);
});

test('a call whose ports cannot be had is tried again at its next announcement', () => {
  const rig = new Rig({ A: {} });
  const { host } = rig.A.context;
  const { openUdp } = host;
  host.openUdp = () => {
    throw new HostError('EADDRINUSE', 'in use');
  };
  rig.inject(announcement());
  assert.equal([rig.A.endings, rig.A.count('port_unavailable')], [['media-failure'], 1]);
  host.openUdp = openUdp;
  rig.inject(announcement());
  assert.is(rig.A.call.phase, 'active');
});

test('devices of two groups share an address, and a private call goes to one of them', () => {
  const rig = new Rig({ G: {}, A: {} });
  const { G, A } = rig;
  const other = { ...G.settings, group: 'sip:other@x', groupAddress: '239.8.8.10' };
  const second = openDevice(G.context, other, { supports: () => true, answersFor: () => true });
  for (const name of ['G', 'H']) A.device.callPrivately({ callee: uri(name), address: G.address });
  rig.run(10);
  const callees = (device) => device.privateCalls.map(({ target, phase }) => `${target} ${phase}`);
  assert.equal([G.device, second].map(callees), [['sip:G@x active'], ['sip:H@x active']]);
  G.device.close();
  second.privateCalls[0].leave();
  rig.run(10);
  assert.equal(A.endings, ['released', 'released']);
});

test('closing says every goodbye, tells nothing, and leaves no timer', () => {
  const rig = withGateway({}).heldBy('G', false);
  const { G } = rig;
  G.device.raiseAlert();
  G.device.startBroadcast(G.claim());
  G.device.callPrivately({ callee: uri('A') });
  rig.run(10);
  rig.forget();
  G.device.close();
  assert.is(rig.sent(), 'G release ×2, G broadcast-end, G private-release, G alert-cancel');
  assert.equal([G.endings, G.context.host.busy], [[], false]);
});

test('an identity that could not be sent is refused', () => {
  const { A } = new Rig({ A: {} }).inCall();
  const opening = () => openDevice(A.context, { ...A.settings, user: '' }, {});
  assert.throws(opening, (error) => error instanceof SetupError);
  A.press({ user: 'u'.repeat(256) });
  assert.equal([A.notices, A.device.raiseAlert('a\n')], [['denied'], false]);
});

test('every socket is confined to the interface', () => {
  const rig = new Rig({ A: {}, B: {} });
  const { context, settings, device } = rig.A;
  device.close();
  const { openUdp } = context.host;
  const names = [];
  context.host.openUdp = (options, receive) => {
    names.push(options.interfaceName);
    return openUdp(options, receive);
  };
  const reopened = openDevice(context, settings, { supports: () => true });
  reopened.callGroup();
  reopened.callPrivately({ callee: uri('B') });
  rig.run(200);
  assert.equal([[...new Set(names)], names.length >= 7], [[settings.interfaceName], true]);
});

test.run();
