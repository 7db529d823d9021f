// The access layer on a simulated router, between a phone played line by line and a recording TalkApi.
import { AccessLayer } from '../../src/access/access-layer.ts';
import { PhoneModule } from '../../src/access/phone/phone-module.ts';
import { RegistrationsModule } from '../../src/access/registrations/registrations-module.ts';
import { Network, SERVICE_ADDRESS } from '../../src/sim/net/network.ts';
import { TONES, notePacket } from '../../src/media/tones.ts';
import { PCMU } from '../../src/media/g711.ts';
import { makeContext } from './context.ts';

export const SETTINGS = {
  serviceAddress: SERVICE_ADDRESS,
  sipPort: 5060,
  rtpPort: 16384,
  floorKey: '5',
};

/** Grants every request at once. `remotes` stand for the participants of other routers. */
export class RecordingTalk {
  participants = [];
  remotes = [];
  claims = [];
  full = false;
  /** Whether a claim finds the state at hand. */
  hasCopies = true;
  /** What the access layer has registered with it. */
  resumeCall;
  noteSoughtChanged;
  emergencyGroup;

  admit(profile, events, role) {
    if (this.full) return undefined;
    if (role === 'registration') return { share() {}, setMissing() {}, close() {} };
    return this.addParticipant({
      id: this.participants.length + 1,
      group: 0,
      floor: 'idle',
      profile,
      events,
    });
  }

  addParticipant(start) {
    const participant = {
      ...start,
      get mayTalk() {
        return participant.floor === 'talking';
      },
      spoken: [],
      missing: [],
      closed: false,
      join: (group) => Object.assign(participant, { group, floor: 'idle' }),
      ask: () => {
        participant.floor = 'talking';
        participant.events.onFloor({ kind: 'granted' });
      },
      scanned: [],
      scan: () => false,
      replay: () => false,
      askPlace: () => false,
      raiseAlert: () => {},
      cancel: () => false,
      release: () => (participant.floor = 'idle'),
      speak: (speech, audible) => participant.spoken.push({ ...speech, audible }),
      share: (profile, callState) =>
        Object.assign(participant, { profile, callState: callState.slice() }),
      setMissing: (missing) => participant.missing.push(missing),
      close: () => (participant.closed = true),
    };
    this.participants.push(participant);
    return participant;
  }

  setRoamingHandler(role, handler) {
    if (role === 'call') this.resumeCall = handler;
  }

  onSoughtChanged(listener) {
    this.noteSoughtChanged = listener;
  }

  statusOf(group) {
    return group === this.emergencyGroup ? 'emergency' : 'normal';
  }

  online() {
    return [];
  }

  find(alias) {
    return this.remotes.find(({ profile }) => profile.aliases.includes(alias));
  }

  sought() {
    return this.remotes.filter(({ sought }) => sought);
  }

  claim(id) {
    this.claims.push(id);
    if (this.hasCopies) this.resume(id);
  }

  resume(id) {
    const remote = this.remotes.find((other) => other.id === id);
    this.remotes = this.remotes.filter((other) => other !== remote);
    const participant = this.addParticipant(remote);
    participant.events = this.resumeCall(participant, remote.callState, 0);
    this.noteSoughtChanged();
  }
}

export function header(message, name) {
  return new RegExp(`^${name}: (.*)$`, 'm').exec(message)?.[1];
}

export function statusOf(message) {
  return Number(/^SIP\/2\.0 (\d+)/.exec(message ?? '')?.[1]);
}

export function rtpPacket(payloadType, timestamp, payload, ssrc = 7) {
  const packet = Buffer.concat([Buffer.from([0x80, payloadType]), Buffer.alloc(10), payload]);
  packet.writeUInt32BE(timestamp >>> 0, 4);
  packet.writeUInt32BE(ssrc, 8);
  return packet;
}

export function keyPacket(key, timestamp) {
  return rtpPacket(101, timestamp, Buffer.from(['0123456789*#'.indexOf(key), 10, 0, 160]));
}

export class RawPhone {
  sip = [];
  rtp = [];
  rtcp = [];
  /** The status with which it answers the agent's requests, if it does. */
  answers = 200;
  server = { sip: 5060, rtp: 16384 };
  toTag = '';
  sequence = 0;
  timestamp = 0;

  constructor(clock, handset, sipPort = 5062, rtpPort = 7078) {
    Object.assign(this, { clock, handset, sipPort, rtpPort, address: handset.address });
    this.host = handset.host ?? handset.boot();
    const open = (port, receive) =>
      this.host.openUdp({ address: this.address, port }, (packet, length) =>
        receive(Buffer.from(packet.subarray(0, length))),
      );
    this.sipSocket = open(sipPort, (bytes) => this.onSip(bytes.toString()));
    this.rtpSocket = open(rtpPort, (bytes) => this.rtp.push(bytes));
    this.rtcpSocket = open(rtpPort + 1, (bytes) => this.rtcp.push(bytes));
  }

  onSip(message) {
    this.sip.push(message);
    if (statusOf(message) || !this.answers) return;
    const reply = message.replace(/^.*/, `SIP/2.0 ${this.answers} Whatever`);
    this.sendFrom(this.sipSocket, reply, this.server.sip);
  }

  requests(method) {
    return this.sip.filter((message) => message.startsWith(method));
  }

  sendFrom(socket, data, port) {
    const bytes = Buffer.from(data);
    socket.send(bytes, bytes.length, this.host.endpoint(SERVICE_ADDRESS, port));
  }

  /** Returns the first message that comes back, if one does. */
  sendSip(message) {
    const before = this.sip.length;
    this.sendFrom(this.sipSocket, message, this.server.sip);
    this.clock.run(5);
    return this.sip[before];
  }

  sendRtp(packet) {
    this.sendFrom(this.rtpSocket, packet, this.server.rtp);
    this.clock.run(20);
  }

  sdp(extra = '', port = this.rtpPort, address = this.address) {
    const events = 'a=rtpmap:101 telephone-event/8000';
    return `v=0\r\nc=IN IP4 ${address}\r\nm=audio ${port} RTP/AVP 0 101\r\n${events}\r\n${extra}`;
  }

  message(method, { target = 'ptt', body = '', headers = [], sequence } = {}) {
    const number = sequence ?? (method === 'ACK' ? this.sequence : ++this.sequence);
    return [
      `${method} sip:${target}@${SERVICE_ADDRESS} SIP/2.0`,
      `Via: SIP/2.0/UDP ${this.address}:${this.sipPort};branch=z9hG4bK${method}${number};rport`,
      `From: <sip:alice@${this.address}>;tag=a`,
      `To: <sip:${target}@${SERVICE_ADDRESS}>${this.toTag && `;tag=${this.toTag}`}`,
      `Call-ID: call-${this.address}-${this.sipPort}`,
      `CSeq: ${number} ${method}`,
      `Contact: <sip:alice@${this.address}:${this.sipPort}>`,
      ...headers,
      ...(body ? ['Content-Type: application/sdp'] : []),
      '',
      body,
    ].join('\r\n');
  }

  request(method, options) {
    return this.sendSip(this.message(method, options));
  }

  /** An INVITE or a re-INVITE, and its ACK. */
  invite({ answer, ...options } = {}) {
    const response = this.request('INVITE', { body: this.sdp(), ...options });
    if (statusOf(response) !== 200) return response;
    this.toTag = /tag=(\w+)/.exec(header(response, 'To'))[1];
    this.request('ACK', { body: answer });
    return response;
  }

  press(keys) {
    for (const key of keys) {
      this.timestamp += 1600;
      for (let copy = 0; copy < 3; copy++) this.sendRtp(keyPacket(key, this.timestamp));
    }
  }

  /** The tones that it has been sent since it was last asked. */
  tones() {
    this.clock.run(900);
    const toneOf = (packet) =>
      Object.keys(TONES).find((name) =>
        packet.subarray(12).equals(notePacket(PCMU, TONES[name][0].frequencyHz).subarray(12)),
      );
    const names = this.rtp.splice(0).map(toneOf).filter(Boolean);
    return names.filter((name, index) => name !== names[index - 1]);
  }
}

/** With the modules for calls and registrations, which need no mesh. */
export function startAccess(context, settings, talk) {
  const access = new AccessLayer(context, undefined, talk, settings);
  new PhoneModule(access, { phone: settings });
  return Object.assign(access, { registrar: new RegistrationsModule(access).registrar });
}

export function makeRig(seed = 1) {
  const network = new Network(seed);
  const { clock } = network;
  const addRouter = () => {
    const router = network.addRouter();
    const context = makeContext(router.boot());
    const talk = new RecordingTalk();
    const access = startAccess(context, SETTINGS, talk);
    return { router, context, counters: context.counters, talk, access };
  };
  const first = addRouter();
  const addPhone = () => new RawPhone(clock, network.addHandset(first.router));
  return { network, clock, addRouter, addPhone, ...first, phone: addPhone() };
}

/** A rig whose phone is in group 12 and has heard so. */
export function makeCall() {
  const rig = makeRig();
  rig.phone.invite({ target: '12' });
  rig.phone.tones();
  return { ...rig, participant: rig.talk.participants[0] };
}

export function voiceFrame(timestamp, fields = {}) {
  const buffer = new Uint8Array(160).fill(0x22);
  const frame = { talker: 9, turn: 1, rank: 0, codec: 1, timestamp, durationMs: 20 };
  return { ...frame, buffer, start: 0, end: buffer.length, ...fields };
}
