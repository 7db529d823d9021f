// Whole agents in virtual time, with scripted terminals and phones that note what they get.
import { markedVoice, ScriptedPhone } from '../../src/sim/clients/scripted-phone.ts';
import { ScriptedTerminal } from '../../src/sim/clients/scripted-terminal.ts';
import { checksumAead } from '../../src/sim/net/checksum-aead.ts';
import { agentSettings, clientOptions, startAgents } from './site-rig.ts';

export const GROUP = 12;

/** Routers in a line, numbered from 0. It has all that `startAgents` gives. */
export class TerminalRig {
  /** `user Machine:state` */
  states = [];
  #speakers = 0;

  constructor(size, { users = [], maxTalkMs = 60_000 } = {}) {
    this.settingsOf = (nodeId, phone) => agentSettings(nodeId, { users, maxTalkMs, phone });
    const prepare = ({ host, trace }) => {
      host.aead = checksumAead;
      trace.watch(({ kind, user, machine, to }) => {
        if (kind === 'state') this.states.push(`${user} ${machine}:${to}`);
      });
    };
    Object.assign(this, startAgents(size, this.settingsOf, { prepare }));
    this.run(5000);
  }

  run(ms = 1000) {
    this.clock.run(ms);
  }

  /** Summed over the agents that are running. */
  count(counter) {
    return this.contexts.reduce((sum, { counters }) => sum + counters.get(counter), 0);
  }

  online(at = 0) {
    return this.agents[at].talk.online();
  }

  /** Subscribed to GROUP, with its microphone off, unless `extras` is null. */
  terminal(user, at, extras = {}, options = {}) {
    const client = this.#addClient(at);
    Object.assign(client, { answer: 200, notes: [], statuses: [], ended: false });
    client.device = new ScriptedTerminal(client.handset.boot(), {
      ...client.options(user),
      onNotify: (note) => (client.notes.push(note), client.answer),
      onResponse: (status, _state, message) => {
        client.statuses.push(status);
        client.response = message;
      },
      onEnded: () => (client.ended = true),
      ...options,
    });
    /** Sends a re-SUBSCRIBE, and returns the status that it has got `waitMs` later. */
    client.send = (state, more = {}, waitMs = 1000) => {
      client.statuses.length = 0;
      client.device.request(state, more);
      this.run(waitMs);
      return client.statuses[0];
    };
    client.speak = () => client.device.setMicrophone(client.voice);
    client.told = () => client.notes.splice(0).map((it) => `${it.state} ${it.talker}`.trim());
    if (extras) client.device.subscribe(GROUP, extras);
    this.run(3000);
    return client;
  }

  /** In GROUP, with its microphone open. */
  phone(user, at) {
    const client = this.#addClient(at);
    const options = { ...client.options(user), microphone: client.voice };
    client.device = new ScriptedPhone(client.handset.boot(), options);
    client.device.dial(String(GROUP));
    client.press = (keys) => (client.device.press(keys), this.run());
    this.run(3000);
    return client;
  }

  #addClient(at) {
    const handset = this.network.addHandset(this.routers[at]);
    const speaker = ++this.#speakers;
    const client = { handset, speaker, voice: markedVoice(speaker), packets: [] };
    client.options = (user) => ({
      ...clientOptions(user, handset),
      onRtp: ({ mark, payloadType }) => client.packets.push({ ...mark, payloadType }),
    });
    /** The counters of the frames that it has had from `other` since the last call. */
    client.heard = (other) =>
      client.packets
        .splice(0)
        .filter((packet) => packet.speaker === other.speaker)
        .map(({ counter }) => counter);
    client.roam = (to) => handset.moveTo(this.routers[to]);
    return client;
  }
}
