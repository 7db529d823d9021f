// Whole agents in virtual time, with scripted terminals and phones that note what they get.
import { Agent } from '../../src/agent.ts';
import { NO_ACCOUNTS } from '../../src/access/accounts/settings.ts';
import { Counters } from '../../src/common/counters.ts';
import { Trace } from '../../src/common/trace.ts';
import { checksumAead } from '../../src/sim/net/checksum-aead.ts';
import { Network, RADIO, SERVICE_ADDRESS } from '../../src/sim/net/network.ts';
import { markedVoice, ScriptedPhone } from '../../src/sim/clients/scripted-phone.ts';
import { ScriptedTerminal } from '../../src/sim/clients/scripted-terminal.ts';

export const GROUP = 12;
const SERVER = { address: SERVICE_ADDRESS, port: 5060 };
const KEY = new Uint8Array(32).fill(1);

/** Routers in a line, numbered from 0. */
export class TerminalRig {
  network = new Network(1);
  agents = [];
  counters = new Counters();
  /** `user Machine:state` */
  states = [];
  #speakers = 0;

  constructor(routers, { users = [], maxTalkMs = 60_000 } = {}) {
    Object.assign(this, { users, maxTalkMs });
    this.routers = Array.from({ length: routers }, () => this.network.addRouter());
    this.routers.slice(1).forEach((router, at) => this.network.link(this.routers[at], router));
    this.routers.forEach((_, at) => this.start(at));
    this.run(5000);
  }

  settings(at, rtpPort = 16384) {
    const identity = { nodeId: at + 1, name: `router${at}`, keys: [KEY], rosterHash: 0 };
    const defaultRules = { maxTalkMs: this.maxTalkMs, queueLimit: 16 };
    const accounts = { ...NO_ACCOUNTS, users: this.users, keys: [KEY] };
    return {
      mesh: { ...identity, encrypt: true, port: 6698, interfaces: [RADIO], peers: [] },
      talk: { defaultRules, groupRules: new Map(), silenceReleaseMs: 0 },
      phone: { serviceAddress: SERVICE_ADDRESS, sipPort: 5060, rtpPort, floorKey: '5', accounts },
    };
  }

  start(at) {
    const host = this.routers[at].boot();
    host.aead = checksumAead;
    const trace = new Trace();
    trace.watch(({ kind, user, machine, to }) => {
      if (kind === 'state') this.states.push(`${user} ${machine}:${to}`);
    });
    const log = { info() {}, warn() {} };
    this.agents[at] = new Agent({ host, log, trace, counters: this.counters }, this.settings(at));
  }

  run(ms = 1000) {
    this.network.clock.run(ms);
  }

  setLoss(one, other, loss) {
    const [a, b] = [this.routers[one], this.routers[other]];
    a.paths.get(b).loss = b.paths.get(a).loss = loss;
  }

  online(at = 0) {
    return this.agents[at].talk.online();
  }

  /** Subscribed to GROUP, with its microphone off, unless `extras` is null. */
  terminal(user, at, extras = {}, options = {}) {
    const party = this.#party(at);
    Object.assign(party, { answer: 200, notes: [], statuses: [], ended: false });
    party.device = new ScriptedTerminal(party.handset.boot(), {
      ...party.options(user),
      onNotify: (note) => (party.notes.push(note), party.answer),
      onResponse: (status, _state, message) => {
        party.statuses.push(status);
        party.response = message;
      },
      onEnded: () => (party.ended = true),
      ...options,
    });
    /** Sends a re-SUBSCRIBE, and returns the status that it has got `waitMs` later. */
    party.send = (state, more = {}, waitMs = 1000) => {
      party.statuses.length = 0;
      party.device.request(state, more);
      this.run(waitMs);
      return party.statuses[0];
    };
    party.speak = () => party.device.setMicrophone(party.voice);
    party.told = () => party.notes.splice(0).map((it) => `${it.state} ${it.talker}`.trim());
    if (extras) party.device.subscribe(GROUP, extras);
    this.run(3000);
    return party;
  }

  /** In GROUP, with its microphone open. */
  phone(user, at) {
    const party = this.#party(at);
    const options = { ...party.options(user), microphone: party.voice };
    party.device = new ScriptedPhone(party.handset.boot(), options);
    party.device.dial(String(GROUP));
    party.press = (keys) => (party.device.press(keys), this.run());
    this.run(3000);
    return party;
  }

  #party(at) {
    const handset = this.network.addHandset(this.routers[at]);
    const speaker = ++this.#speakers;
    const party = { handset, speaker, voice: markedVoice(speaker), packets: [] };
    party.options = (user) => ({
      user,
      address: handset.address,
      server: SERVER,
      onRtp: ({ mark, payloadType }) => party.packets.push({ ...mark, payloadType }),
    });
    /** The counters of the frames that it has had from `other` since the last call. */
    party.heard = (other) =>
      party.packets
        .splice(0)
        .filter((packet) => packet.speaker === other.speaker)
        .map(({ counter }) => counter);
    party.roam = (to) => handset.moveTo(this.routers[to]);
    return party;
  }
}
