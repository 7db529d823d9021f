// Devices on a simulated link, in virtual time, and a record of what they send.
import * as assert from 'uvu/assert';
import { plainEndpoint } from '../../../src/host/endpoint.ts';
import { decodeCallMessage, encodeCallMessage } from '../../../src/mcptt/wire/call-message.ts';
import { writeDescription } from '../../../src/mcptt/wire/sdp.ts';
import { openDevice } from '../../../src/mcptt/device.ts';
import { decodeFloorMessages, encodeFloorMessage } from '../../../src/mcptt/wire/floor-message.ts';
import { MCPTT_INTERFACE, McpttLan, Radio } from '../../../src/sim/net/mcptt-lan.ts';
import { Network } from '../../../src/sim/net/network.ts';
import { makeContext } from '../../support/context.ts';

export const GROUP = 'sip:team@x';
export const GROUP_ADDRESS = '239.8.8.9';
export const PCMU = { name: 'PCMU', clockRate: 8000, payloadType: 0, fmtp: '' };
export const AMR = { name: 'AMR-WB', clockRate: 16000, payloadType: 97, fmtp: 'octet-align=1' };
/** The true time at which every rig starts. */
export const EPOCH_SECONDS = 1_800_000_000;
export const [CONTROL_PORT, AUDIO_PORT, FLOOR_PORT] = [8809, 8810, 8812];
export const STRANGER = '10.9.0.99';

export const uri = (name) => `sip:${name}@x`;

export function groupSdp(changes = {}) {
  const ports = { audioPort: AUDIO_PORT, floorPort: FLOOR_PORT };
  const description = { address: GROUP_ADDRESS, ...ports, codecs: [PCMU], queueing: false };
  return writeDescription({ ...description, ...changes }, STRANGER, 1);
}

/** Of a call that a stranger started. */
export function announcement(changes = {}) {
  return {
    ...{ kind: 'announcement', id: 7, type: 'normal', refreshMs: 10_000, group: GROUP },
    ...{ startSeconds: EPOCH_SECONDS, changedSeconds: EPOCH_SECONDS, sdp: groupSdp() },
    ...{ originator: uri('S'), changedBy: uri('S'), ...changes },
  };
}

const FIRST_STATES = {
  ...{ GroupCall: 'S1', CallType: 'T0', Broadcast: 'B1', Alert: 'E1' },
  ...{ PrivateCall: 'P0', PrivateCallType: 'Q0', Floor: 'start-stop' },
};

/** A device and its user. `behaviour` among the settings overrides how that user behaves. */
class Ue {
  notices = [];
  endings = [];
  /** Who sent each packet that was played. */
  heard = [];
  events = [];
  priority = 0;
  isTalking = false;

  constructor(rig, name, { behaviour, skewSeconds = 0, priority = 0, ...settings }) {
    Object.assign(this, { rig, name, priority, skewSeconds, radio: new Radio(rig.network) });
    this.context = makeContext(this.radio.boot());
    this.address = rig.lan.plugIn(this.radio);
    this.paths = Object.fromEntries(Object.entries(FIRST_STATES).map(([of, at]) => [of, [at]]));
    this.context.trace.watch(({ kind, machine, to }) => {
      if (kind === 'state') this.paths[machine.replace('Mcptt', '')].push(to);
    });
    this.settings = {
      ...{ interfaceName: MCPTT_INTERFACE, user: uri(name), codec: PCMU },
      ...{ group: GROUP, groupAddress: GROUP_ADDRESS },
      wallClockSeconds: () => EPOCH_SECONDS + rig.clock.nowMs / 1000 + this.skewSeconds,
      ...settings,
    };
    this.device = openDevice(this.context, this.settings, {
      supports: (codec) => codec.name === this.settings.codec.name,
      onFloor: (_call, notice) => notice && this.notices.push(notice),
      onCallEnded: (_call, reason) => this.endings.push(reason),
      onMedia: (call) => {
        this.heard.push(call.floor.holder?.user);
        this.heardAtMs = rig.clock.nowMs;
      },
      onRival: (_call, rival) => this.events.push(`rival ${rival.user}`),
      onRinging: () => this.events.push('ringing'),
      onAlert: ({ user, location }) => this.events.push(`alert ${user} ${location ?? ''}`.trim()),
      onAlertEnded: ({ user }, reason) => this.events.push(`${reason} ${user}`),
      ...behaviour,
    });
  }

  get call() {
    const { privateCalls, broadcast, groupCall } = this.device;
    return privateCalls[0] ?? broadcast ?? groupCall;
  }

  get floor() {
    return this.call.floor;
  }

  /** Whom it is hearing now, if anyone. */
  get hearing() {
    return this.rig.clock.nowMs - this.heardAtMs <= 20 ? this.heard.at(-1) : undefined;
  }

  count(name) {
    return this.context.counters.get(`mcptt_${name}`);
  }

  claim(changes) {
    return { user: uri(this.name), priority: this.priority, type: 'normal', ...changes };
  }

  press(changes) {
    this.floor.request(this.claim(changes));
  }

  /** From now on, sends a packet every 20 ms whenever it may. */
  talk() {
    if (this.isTalking) return;
    this.isTalking = true;
    const frame = () => {
      this.call?.sendMedia(new Uint8Array(160), 0, 160, 8 * this.rig.clock.nowMs);
      this.rig.clock.after(20, frame);
    };
    frame();
  }

  /** The states that a machine has been in since this was last asked. */
  path(machine) {
    const path = this.paths[machine];
    this.paths[machine] = path.slice(-1);
    return path.join(' ');
  }
}

function read(bytes, to) {
  if (to.port === CONTROL_PORT) return decodeCallMessage(bytes);
  return bytes[1] === 204 ? decodeFloorMessages(bytes)?.[0] : { kind: 'rtp' };
}

export class Rig {
  /** All but RTP, each with `from`, `to`, `atMs` and `bytes` besides its own fields. */
  messages = [];
  ues = [];
  /** Whether the named device misses a message. */
  loses = () => false;

  /** Each device becomes a property under its name. `shared` are settings for all. */
  constructor(devices = { A: {}, B: {}, C: {} }, shared = {}, seed = 1) {
    this.network = new Network(seed);
    this.clock = this.network.clock;
    this.lan = new McpttLan(this.network);
    this.shared = shared;
    const nameAt = (address) => this.ues.find((ue) => ue.address === address)?.name;
    let latest;
    this.lan.tap = ({ from, to, bytes }) => {
      const atMs = this.clock.nowMs;
      latest = { ...read(bytes, to), from: nameAt(from.address), to, atMs, bytes };
      if (latest.from && latest.kind !== 'rtp') this.messages.push(latest);
    };
    this.lan.loses = (_datagram, address) => this.loses(latest, nameAt(address));
    for (const [name, settings] of Object.entries(devices)) this.add(name, settings);
  }

  add(name, settings = {}) {
    this.ues.push((this[name] = new Ue(this, name, { ...this.shared, ...settings })));
    return this[name];
  }

  run(durationMs) {
    this.clock.run(durationMs);
  }

  until(isDone, limitMs = 60_000) {
    assert.ok(this.clock.runUntil(isDone, limitMs), `never: ${isDone}`);
  }

  /** Starts the record afresh. */
  forget() {
    this.messages = [];
    for (const ue of this.ues) {
      for (const machine of Object.keys(ue.paths)) ue.path(machine);
      Object.assign(ue, { notices: [], endings: [], heard: [], events: [] });
    }
    return this;
  }

  /** Puts everyone in the first device's group call. */
  inCall() {
    this.ues[0].device.callGroup();
    this.run(200);
    return this.forget();
  }

  /** Gives one device the floor. */
  heldBy(name, talks = true) {
    this[name].press();
    if (talks) this[name].talk();
    this.run(200);
    return this.forget();
  }

  /** The messages since this was last asked, as in `A request ×3, A taken`. */
  sent(isWanted = () => true) {
    const runs = [];
    for (const { from, kind } of this.messages.splice(0).filter(isWanted)) {
      if (runs.at(-1)?.text === `${from} ${kind}`) runs.at(-1).count++;
      else runs.push({ text: `${from} ${kind}`, count: 1 });
    }
    return runs.map(({ text, count }) => (count > 1 ? `${text} ×${count}` : text)).join(', ');
  }

  floorSent() {
    return this.sent((message) => 'ssrc' in message);
  }

  callSent() {
    return this.sent((message) => !('ssrc' in message));
  }

  last(kind) {
    return this.messages.findLast((message) => message.kind === kind);
  }

  /** Of one machine in every device. */
  states(machine) {
    return this.ues.map(({ paths }) => paths[machine].at(-1)).join(' ');
  }

  injectBytes(bytes, port, address = GROUP_ADDRESS, from = STRANGER) {
    this.lan.send({ from: plainEndpoint(from, port), to: plainEndpoint(address, port), bytes });
    this.run(2);
  }

  inject(message, ...toAndFrom) {
    if ('ssrc' in message) this.injectBytes(encodeFloorMessage(message), FLOOR_PORT, ...toAndFrom);
    else this.injectBytes(encodeCallMessage(message), CONTROL_PORT, ...toAndFrom);
  }
}
