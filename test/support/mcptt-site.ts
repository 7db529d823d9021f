// A mesh with MCPTT gateways, links and devices, in virtual time.
import { OFFERS } from '../../src/access/mcptt/formats.ts';
import { plainEndpoint } from '../../src/host/endpoint.ts';
import { openDevice } from '../../src/mcptt/device.ts';
import { MCPTT_INTERFACE, McpttLan, Radio } from '../../src/sim/net/mcptt-lan.ts';
import { readMark, writeMark } from '../../src/sim/clients/scripted-phone-marks.ts';
import { makeContext } from './context.ts';
import { speakersInNextSecond } from './frames.ts';
import { makeSite } from './site-rig.ts';

export const GROUP = 12;
export const SECTION = {
  group: GROUP,
  groupUri: 'sip:fire@example.org',
  userUri: 'sip:gateway@example.org',
  interfaceName: MCPTT_INTERFACE,
  address: '239.1.1.12',
  mediaPort: 8810,
  codec: 'pcmu',
  queueLimit: 8,
  maxPriority: 0,
  emergencies: true,
  decimalIeis: false,
};
const FRAME_MS = 20;
/** A table-of-contents byte for the simulator's stand-in for Opus. */
const OPUS_HEADER = [1 << 3];

/** All links have the same subnet, as separate ones often do. */
class Link {
  /** Chooses datagrams to lose, by their bytes. */
  loses = () => false;
  #plugs = new Map();

  constructor(network) {
    this.lan = new McpttLan(network);
    const isDown = (address) => this.#plugs.get(address)?.up === false;
    this.lan.loses = ({ from, bytes }, receiver) =>
      isDown(from.address) || isDown(receiver) || this.loses(bytes);
  }

  /** Gives a machine the interface. The result's `up` may be changed. */
  plugIn(machine) {
    const plug = { up: true, address: this.lan.plugIn(machine) };
    this.#plugs.set(plug.address, plug);
    const all = machine.host.interfaces();
    machine.host.interfaces = () => all.filter(({ name }) => plug.up || name !== MCPTT_INTERFACE);
    return plug;
  }

  /** To the group, as if from a machine that is not one of ours. */
  inject(bytes, port, source = '10.9.0.200') {
    this.lan.send({
      from: plainEndpoint(source, port),
      to: plainEndpoint(SECTION.address, port),
      bytes,
    });
  }
}

/** A person with a device, who speaks marked frames whenever they may. */
class Person {
  frames = [];
  notices = [];
  ends = [];
  rings = 0;
  spoken = 0;

  constructor(clock, host, speaker, settings) {
    Object.assign(this, { clock, speaker, uri: settings.user });
    this.device = openDevice(makeContext(host), settings, {
      supports: () => true,
      onFloor: (call, notice) => {
        if (notice) this.notices.push(notice);
        if (notice === 'offered') call.floor.accept();
      },
      onMedia: (call, { buffer, start, end }) => {
        const mark = readMark(buffer.subarray(start + this.#header(call).length, end));
        if (mark) this.frames.push({ ...mark, atMs: clock.nowMs });
      },
      onRinging: () => this.rings++,
      onCallEnded: (_call, reason) => this.ends.push(reason),
    });
    const timer = host.timer(() => {
      timer.start(FRAME_MS);
      this.#speak();
    });
    timer.start(FRAME_MS);
  }

  get alerts() {
    return this.device.alerts.map(({ user }) => user);
  }

  claim(more = {}) {
    return { user: this.uri, priority: 0, type: 'normal', ...more };
  }

  /** Like the next three, it lets things settle. */
  press(more, call = this.device.callGroup()) {
    call.floor.request(this.claim(more));
    this.clock.run(1000);
  }

  release(call = this.device.groupCall) {
    call.floor.release();
    this.clock.run(1000);
  }

  setType(type, call = this.device.groupCall) {
    call.setType(type);
    this.clock.run(1000);
  }

  hears() {
    return speakersInNextSecond(this.clock, this.frames);
  }

  #header(call) {
    return call.codec.name === 'opus' ? OPUS_HEADER : [];
  }

  #speak() {
    const { groupCall, broadcast, privateCalls } = this.device;
    for (const call of [groupCall, broadcast, ...privateCalls]) {
      if (call?.floor.state !== 'has-permission') continue;
      const frame = new Uint8Array(8 * FRAME_MS);
      writeMark(frame, this.speaker, this.spoken);
      const payload = Uint8Array.from([...this.#header(call), ...frame]);
      const timestamp = (this.spoken++ * FRAME_MS * call.codec.clockRate) / 1000;
      call.sendMedia(payload, 0, payload.length, timestamp);
    }
  }
}

/** Routers in a chain, numbered from 0, and one link. */
export function makeMcpttSite(phoneSettings = {}, size = 3) {
  const site = makeSite(phoneSettings, size);
  const { network, clock, routers, agents } = site;
  const link = new Link(network);
  let speakers = 100;

  const configure = (at, ...sections) => {
    const mcptt = sections.map((changes) => ({ ...SECTION, ...changes }));
    agents[at].reconfigure({ ...agents[at].settings, mcptt });
    clock.run(1000);
  };
  const addGateway = (at, changes = {}, on = link) => {
    const plug = on.plugIn(routers[at]);
    configure(at, changes);
    return plug;
  };
  const addDevice = (name, changes = {}, on = link) => {
    const radio = new Radio(network);
    const host = radio.boot();
    const plug = on.plugIn(radio);
    const person = new Person(clock, host, ++speakers, {
      interfaceName: MCPTT_INTERFACE,
      user: `sip:${name}@example.org`,
      group: SECTION.groupUri,
      groupAddress: SECTION.address,
      codec: OFFERS.pcmu,
      queueLimit: 8,
      wallClockSeconds: () => 1_800_000_000 + clock.nowMs / 1000,
      ...changes,
    });
    return Object.assign(person, { plug });
  };
  return {
    ...site,
    link,
    configure,
    addGateway,
    addDevice,
    addLink: () => new Link(network),
    joinPhone: (user, at, options) => site.addPhone(user, at, options).dial(String(GROUP)),
    gatewayAt: (at) => agents[at].status().mcptt[0],
    groupAt: (at) => agents[at].status().groups.find(({ number }) => number === GROUP),
    alertsAt: (at) => agents[at].status().alerts.map(({ user }) => user),
  };
}

/** A gateway at router 0 with two devices on its link, and a phone in the group two hops away. */
export function makeBridgedGroup(section = {}, deviceSettings = {}, phoneSettings = {}) {
  const site = makeMcpttSite(phoneSettings);
  const plug = site.addGateway(0, section);
  const [ann, bob] = ['ann', 'bob'].map((name) => site.addDevice(name, deviceSettings));
  return { ...site, plug, ann, bob, phone: site.joinPhone('unit2', 2) };
}
