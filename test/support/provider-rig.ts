// Simulated agents whose uplinks lead to a name server and a SIP provider, played line by line.
import { Machine, Network } from '../../src/sim/net/network.ts';
import { digestFields, expectedResponse } from './digest.ts';
import { header, RawPhone, statusOf } from './phone-rig.ts';
import { agentSettings, startAgents } from './site-rig.ts';

export const ADDRESSES = {
  dns: '198.51.100.53',
  sip: '198.51.100.1',
  spare: '198.51.100.2',
  media: '198.51.100.9',
  stranger: '198.51.100.66',
};

export const TRUNK = {
  registrar: { host: 'provider.example', port: undefined },
  proxy: undefined,
  user: '5550100',
  authUser: 'account7',
  password: 'very secret',
  pin: '4711',
  providerNetworks: [],
  address: undefined,
  sipPort: undefined,
  rtpPort: undefined,
  expiresSeconds: 120,
  callLimit: 16,
};

class Internet extends Machine {
  addresses = Object.values(ADDRESSES);
  interfaces = [{ name: 'eth0', addresses: this.addresses.map((address) => ({ address })) }];
  path = { delayMs: 1, jitterMs: 0, loss: 0, duplication: 0 };
  uplinks = new Map();

  connect(router) {
    this.uplinks.set(router.meshAddress, router);
    for (const address of this.addresses) router.handsets.set(address, this);
  }

  disconnect(router) {
    this.uplinks.delete(router.meshAddress);
    for (const address of this.addresses) router.handsets.delete(address);
  }

  transmit(datagram) {
    const router = this.uplinks.get(datagram.to.address);
    if (router) this.network.carry(datagram, this, router, this.path);
  }
}

const word = (value) => [value >> 8, value & 0xff];
const labels = (name) => [...name.split('.'), ''].flatMap((it) => [it.length, ...Buffer.from(it)]);
export const aRecord = (address) => address.split('.').map(Number);
export const srvRecord = (priority, port, target) => [
  ...word(priority),
  0,
  0,
  ...word(port),
  ...labels(target),
];

/** Each record's name is a pointer to the question's. */
export function dnsAnswer(query, records) {
  const head = [...query.subarray(0, 2), 0x81, 0x80, 0, 1, ...word(records.length), 0, 0, 0, 0];
  const typeAndClass = query.subarray(-4);
  const answers = records.flatMap((data) => [
    0xc0,
    12,
    ...typeAndClass,
    0,
    0,
    0,
    60,
    ...word(data.length),
    ...data,
  ]);
  return Uint8Array.from([...head, ...query.subarray(12), ...answers]);
}

class Provider {
  /** `NAME TYPE` to records. */
  zone = {
    '_sip._udp.provider.example 33': [
      srvRecord(20, 5060, 'spare.provider.example'),
      srvRecord(10, 5070, 'sip.provider.example'),
    ],
    'sip.provider.example 1': [aRecord(ADDRESSES.sip)],
    'spare.provider.example 1': [aRecord(ADDRESSES.spare)],
  };
  password = TRUNK.password;
  /** Those that a REGISTER must pass, in order. */
  challenges = [{ status: 401, algorithm: 'MD5', qop: true }];
  shortestSeconds = 0;
  /** Addresses that do not answer. */
  down = new Set();
  /** What it tells a sender of its port, as if through a NAT. */
  portSeen = (port) => port;
  /** Contact to `{ from, untilMs }`. */
  bindings = new Map();
  /** `{ method, text, server, atMs }` */
  requests = [];

  constructor(clock, host) {
    Object.assign(this, { clock, host });
    this.serve(ADDRESSES.dns, 53, (query) => {
      const name = query
        .subarray(13, -5)
        .toString('latin1')
        .replace(/[^\w-]/g, '.');
      return dnsAnswer(query, this.zone[`${name} ${query.at(-3)}`] ?? []);
    });
    for (const [server, port] of [
      [ADDRESSES.sip, 5070],
      [ADDRESSES.spare, 5060],
    ]) {
      this.serve(server, port, (bytes, from) =>
        Buffer.from(this.answer(String(bytes), from, server)),
      );
    }
  }

  serve(address, port, answer) {
    const socket = this.host.openUdp({ address, port }, (packet, length, from) => {
      if (this.down.has(address)) return;
      const reply = answer(Buffer.from(packet.subarray(0, length)), from);
      socket.send(reply, reply.length, from);
    });
  }

  /** Where the live registrations came from. */
  registered() {
    const live = [...this.bindings.values()].filter(({ untilMs }) => untilMs > this.clock.nowMs);
    return live.map(({ from }) => from);
  }

  answer(text, from, server) {
    const method = text.split(' ')[0];
    this.requests.push({ method, text, server, atMs: this.clock.nowMs });
    const [status, ...lines] = method === 'REGISTER' ? this.register(text, from) : [200];
    const via = `${header(text, 'Via')}=${this.portSeen(from.port)};received=${from.address}`;
    const copied = text.match(/^(From|To|Call-ID|CSeq): .*/gm);
    return [`SIP/2.0 ${status} Whatever`, `Via: ${via}`, ...copied, ...lines, '', ''].join('\r\n');
  }

  register(text, from) {
    for (const { status, algorithm, qop } of this.challenges) {
      const [asked, answered] =
        status === 401
          ? ['WWW-Authenticate', 'Authorization']
          : ['Proxy-Authenticate', 'Proxy-Authorization'];
      const nonce = `${status}-${Math.floor(this.clock.nowMs / 100_000)}`;
      const fields = digestFields(header(text, answered) ?? '');
      const isRight = fields.response === expectedResponse(fields, this.password, 'REGISTER');
      if (
        isRight &&
        fields.username === TRUNK.authUser &&
        fields.nonce === nonce &&
        fields.opaque === 'o'
      ) {
        continue;
      }
      const offer = `realm="p", nonce="${nonce}", opaque="o"${qop ? ', qop="auth-int,auth"' : ''}`;
      const names = ['SHA-512-256', algorithm];
      return [status, ...names.map((name) => `${asked}: Digest ${offer}, algorithm=${name}`)];
    }
    const seconds = Number(header(text, 'Expires'));
    if (seconds > 0 && seconds < this.shortestSeconds) {
      return [423, `Min-Expires: ${this.shortestSeconds}`];
    }
    for (const [, contact, removed] of text.matchAll(/^Contact: <(.*)>(;expires=0)?/gm)) {
      if (removed || seconds === 0) this.bindings.delete(contact);
      else this.bindings.set(contact, { from, untilMs: this.clock.nowMs + 1000 * seconds });
    }
    const left = ({ untilMs }) => Math.max(Math.round((untilMs - this.clock.nowMs) / 1000), 0);
    return [200, ...[...this.bindings].map(([uri, it]) => `Contact: <${uri}>;expires=${left(it)}`)];
  }
}

/** A call from the provider: SIP from one of its addresses, and media from another. */
class Caller extends RawPhone {
  constructor(provider, id, address, port) {
    const { clock, host } = provider;
    super(clock, { address, host }, port, port + 2);
    Object.assign(this, { id, target: provider.registered().at(-1), decoy: this.rtpSocket });
    this.server = { sip: this.target.port };
    this.rtpSocket = host.openUdp(
      { address: ADDRESSES.media, port: this.rtpPort },
      (packet, length) => this.media.push(Buffer.from(packet.subarray(0, length))),
    );
  }

  /** What reached the address in its SDP. */
  media = [];

  sendFrom(socket, data, port) {
    const bytes = Buffer.from(data);
    socket.send(bytes, bytes.length, this.host.endpoint(this.target.address, port));
  }

  message(method, options) {
    return super
      .message(method, { ...options, target: TRUNK.user })
      .replace('From: <sip:alice', `From: <sip:${this.id}`);
  }

  dial(mediaAddress = ADDRESSES.media) {
    const response = this.invite({ body: this.sdp('', this.rtpPort, mediaAddress) });
    this.server.rtp = Number(/^m=audio (\d+)/m.exec(response)?.[1]);
    return statusOf(response);
  }

  tones() {
    this.clock.run(900);
    this.rtp = this.media.splice(0);
    return super.tones();
  }
}

export function settingsOf(nodeId, trunk, users = []) {
  return { ...agentSettings(nodeId, { users }), trunk };
}

/** A line of routers, all with the trunk and an uplink. No time has passed yet. */
export function makeSite(count = 1, trunk = TRUNK) {
  const network = new Network(1);
  const internet = new Internet(network);
  const provider = new Provider(network.clock, internet.boot());
  const prepare = ({ host }, router) => {
    internet.connect(router);
    host.names = { servers: [host.endpoint(ADDRESSES.dns, 53)], hosts: new Map() };
  };
  const site = startAgents(count, (nodeId) => settingsOf(nodeId, trunk), { network, prepare });
  const { clock, routers, agents } = site;
  let lastPort = 10_000;
  return {
    ...site,
    internet,
    provider,
    agent: agents[0],
    states: () => agents.map((agent) => agent.status().trunk?.state),
    addCaller: (id = '5550199', address = ADDRESSES.sip) =>
      new Caller(provider, id, address, (lastPort += 4)),
    addPhone: (at = 0) => new RawPhone(clock, network.addHandset(routers[at])),
  };
}
