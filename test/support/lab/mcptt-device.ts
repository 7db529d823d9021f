// An MCPTT device in a handset's namespace. Its protocol is ours. Its sound is not: sox and
// Debian's AMR-WB library make and read that.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { createNodeHost } from '../../../src/host/node/node-host.ts';
import { openDevice } from '../../../src/mcptt/device.ts';
import { waitFor } from '../agent-process.ts';
import { makeContext } from '../context.ts';
import { decodeMuLaw } from './speech.ts';

export const GROUP_URI = 'sip:fire@example.org';
export const GROUP_ADDRESS = '239.1.1.12';

const FRAME_MS = 20;
const NARROW = ['-t', 's16', '-r', '8000', '-c', '1', '-'];
/** By AMR-WB frame type: 12.65 kbit/s, comfort noise, and no data. */
const FRAME_BITS = { 2: 253, 9: 40, 15: 0 };

const run = (program, args, input) => execFileSync(program, args, { input, stdio: 'pipe' });
const sox = (input, ...args) => run('sox', ['-V1', '-D', ...args], input);
const toBits = (bytes) => [...bytes].map((byte) => byte.toString(2).padStart(8, '0')).join('');
const fromBits = (bits) =>
  Buffer.from(bits.match(/.{1,8}/g).map((byte) => parseInt(byte.padEnd(8, '0'), 2)));

export const PCMU_SOUND = {
  codec: { name: 'PCMU', clockRate: 8000, payloadType: 0, fmtp: '' },
  encode(samples) {
    const codes = sox(samples, ...NARROW, '-t', 'ul', '-');
    return Array.from({ length: codes.length / 160 }, (_, at) =>
      codes.subarray(160 * at, 160 * (at + 1)),
    );
  },
  decode: (payloads) => decodeMuLaw(Buffer.concat(payloads)),
};

/** In RFC 4867's bandwidth-efficient packing: no mode request, then a frame's header less its padding. */
export const AMR_WB_SOUND = {
  codec: { name: 'AMR-WB', clockRate: 16000, payloadType: 99, fmtp: '' },
  encode(samples) {
    const wide = sox(samples, ...NARROW, '-t', 's16', '-r', '16000', '-');
    const stored = run('build/amr-wb/talker', ['2'], wide);
    const payloads = [];
    for (let at = 0; at < stored.length;) {
      const size = FRAME_BITS[stored[at] >> 3];
      const bits = toBits(stored.subarray(at, (at += 1 + Math.ceil(size / 8))));
      payloads.push(fromBits(`1111${bits.slice(0, 6)}${bits.slice(8, 8 + size)}`));
    }
    return payloads;
  },
  decode(payloads) {
    const frames = payloads.map(toBits).map((bits) => {
      const size = FRAME_BITS[parseInt(bits.slice(5, 9), 2)];
      return fromBits(`${bits.slice(4, 10)}00${bits.slice(10, 10 + size)}`);
    });
    const file = Buffer.concat([Buffer.from('#!AMR-WB\n'), ...frames]);
    return new Int16Array(Uint8Array.from(sox(file, '-t', 'amr-wb', '-', ...NARROW)).buffer);
  },
};

/** A device opens sockets and looks for its interface whenever it likes. */
function hostIn(namespace) {
  const host = createNodeHost();
  const inside =
    (call) =>
    (...args) =>
      namespace.inside(() => call(...args));
  const openUdp = (options, receive) => {
    const socket = host.openUdp(options, receive);
    const joinMulticast = inside(socket.joinMulticast);
    return {
      ...socket,
      joinMulticast,
      setMulticastInterface: inside(socket.setMulticastInterface),
    };
  };
  return { ...host, openUdp: inside(openUdp), interfaces: inside(host.interfaces) };
}

class LabDevice {
  notices = [];
  #heard = [];
  #timestamp = 0;

  constructor(name, handset, sound) {
    this.user = name;
    this.uri = `sip:${name}@example.org`;
    this.sound = sound;
    const settings = {
      interfaceName: 'wlan0',
      user: this.uri,
      group: GROUP_URI,
      groupAddress: GROUP_ADDRESS,
      codec: sound.codec,
      wallClockSeconds: () => Date.now() / 1000,
    };
    this.device = openDevice(makeContext(hostIn(handset.namespace)), settings, {
      supports: ({ name }) => name === sound.codec.name,
      onFloor: (_call, notice) => notice && this.notices.push(notice),
      onMedia: (_call, { buffer, start, end }) => this.#heard.push(buffer.slice(start, end)),
    });
  }

  get call() {
    return this.device.groupCall;
  }

  waitForFloor(state) {
    return waitFor(`${this.uri} to be in ${state}`, () => this.call?.floor.state === state);
  }

  takeFloor() {
    this.device.callGroup().floor.request({ user: this.uri, priority: 0, type: 'normal' });
    return this.waitForFloor('has-permission');
  }

  /** `payloads` are from `sound.encode`. They go unsent while it lacks the floor. */
  async say(payloads) {
    const startMs = performance.now();
    for (const [index, payload] of payloads.entries()) {
      await sleep(Math.max(0, startMs + index * FRAME_MS - performance.now()));
      this.#timestamp += (FRAME_MS * this.sound.codec.clockRate) / 1000;
      this.call.sendMedia(payload, 0, payload.length, this.#timestamp);
    }
  }

  recording() {
    return this.sound.decode(this.#heard);
  }
}

export async function startDevice(lab, name, router, sound) {
  const device = new LabDevice(name, await lab.addHandset(router), sound);
  lab.onClose(() => device.device.close());
  await waitFor(`${name}'s link`, () => device.device.address);
  return device;
}
