// Whole agents in a chain, with scripted phones, in virtual time.
import { NO_ACCOUNTS } from '../../src/access/accounts/settings.ts';
import { Agent } from '../../src/agent.ts';
import { Network, RADIO, SERVICE_ADDRESS } from '../../src/sim/net/network.ts';
import { markedVoice, ScriptedPhone } from '../../src/sim/clients/scripted-phone.ts';
import { makeContext } from './context.ts';
import { SETTINGS } from './phone-rig.ts';

const USERS = [
  { name: 'chief', number: '100', password: 'secret', priority: 9 },
  { name: 'unit2', number: '102', password: undefined, priority: 0 },
  { name: 'unit3', number: '103', password: undefined, priority: 0 },
];

/** `phoneSettings` are added to every router's. */
export function makeSite(phoneSettings = {}, size = 4) {
  const network = new Network(1);
  const { clock } = network;
  const keys = [new Uint8Array(32).fill(1)];
  const routers = Array.from({ length: size }, () => network.addRouter());
  routers.slice(1).forEach((router, at) => network.link(routers[at], router));
  const states = [];
  const agents = routers.map((router, at) => {
    const context = makeContext(router.boot());
    context.trace.watch((event) => event.kind === 'state' && states.push(event));
    const mesh = { nodeId: at + 1, name: `r${at}`, keys, encrypt: true, port: 6698, peers: [] };
    const defaultRules = { maxTalkMs: 600_000, queueLimit: 16 };
    return new Agent(context, {
      mesh: { ...mesh, address: undefined, interfaces: [RADIO] },
      talk: { defaultRules, groupRules: new Map(), silenceReleaseMs: 0 },
      phone: { ...SETTINGS, accounts: { ...NO_ACCOUNTS, users: USERS, keys }, ...phoneSettings },
    });
  });
  clock.run(8000);

  let speakers = 0;
  const addPhone = (user, at, options = {}) => {
    const handset = network.addHandset(routers[at]);
    const speaker = ++speakers;
    const seen = { frames: [], tones: [], ends: [], rings: [], messages: [], ringbacks: 0 };
    const spokenAtMs = [];
    const phone = new ScriptedPhone(handset.boot(), {
      user,
      password: USERS.find(({ name }) => name === user)?.password,
      address: handset.address,
      server: { address: SERVICE_ADDRESS, port: SETTINGS.sipPort },
      microphone: markedVoice(speaker, () => spokenAtMs.push(clock.nowMs)),
      onRtp: ({ mark }) => mark && seen.frames.push({ ...mark, atMs: clock.nowMs }),
      onTone: (tone) => seen.tones.push(tone),
      onEnded: (reason) => seen.ends.push(reason),
      onRung: (call) => seen.rings.push(call),
      onRingback: () => seen.ringbacks++,
      onMessage: (text) => seen.messages.push(text),
      ...options,
    });
    /** Each of these does it, and lets the mesh settle. */
    const verbs = ['dial', 'register', 'answer', 'reject', 'hangUp', 'press', 'sendMessage'];
    for (const verb of verbs) {
      seen[verb] = (...args) => {
        phone[verb](...args);
        clock.run(2000);
        return seen;
      };
    }
    return Object.assign(seen, {
      phone,
      speaker,
      spokenAtMs,
      moveTo: (to) => handset.moveTo(routers[to]),
      /** The tones since it was last asked. */
      newTones: () => seen.tones.splice(0),
      /** Whom it hears in the next second. */
      hears: () => {
        seen.frames.length = 0;
        clock.run(1000);
        return [...new Set(seen.frames.map((frame) => frame.speaker))];
      },
    });
  };
  /** The routers that have a registration of this user, as the first router sees it. */
  const registeredAt = (user) =>
    agents[0].talk
      .inReach()
      .filter(({ record: record }) => record.role === 1 && record.user === user)
      .map(({ node }) => node - 1);
  const cut = (one, other) => {
    routers[one].paths.delete(routers[other]);
    routers[other].paths.delete(routers[one]);
  };
  return { network, clock, routers, agents, states, addPhone, registeredAt, cut };
}
